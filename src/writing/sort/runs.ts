/**
 * A run is a stretch of a spill file that holds entries in sorted order, followed by a sparse index.
 *
 *     entry:  sort key, 16 bytes big-endian | key length: uint32 | record length: uint32 | record | key as UTF-8
 *     index:  for the first entry of each block: sort key | offset in the run: float64 | ordinal: float64
 *
 * The record is in the form that the shard's format needs. The key is there to be named if it proves to be a duplicate.
 */
import type { FileWriter } from '../../storage/storage.js';
import { ByteSink } from '../../support/bytes.js';
import { numberFromEnvironment } from '../../support/limits.js';
import { KIB, MIB } from '../../support/numbers.js';

export const SORT_KEY_BYTES = 16;
export const ENTRY_HEADER_BYTES = 24;
export const INDEX_ENTRY_BYTES = 32;
export const LEAST_KEY = '00'.repeat(SORT_KEY_BYTES);
const FLUSH_BYTES = MIB;

const MAX_BLOCKS = 1024;
const MIN_BLOCK_BYTES = 16 * KIB;
const SAMPLES = 8;

export interface Run {
  path: string;
  start: number;
  /** The size of the entries, after which the index starts. */
  bytes: number;
  blocks: number;
  count: number;
  /** A few `[sort key in hex, ordinal]`, the first entry among them, for the planner to aim with. */
  samples: [key: string, ordinal: number][];
}

/** How many bytes of rows a process holds before it spills them. */
export function sortBufferBytes(): number {
  return Math.ceil((numberFromEnvironment('TFSHARD_BUFFER_MB') ?? 32) * MIB);
}

export function entrySize(view: DataView, at: number): number {
  return ENTRY_HEADER_BYTES + view.getUint32(at + 16, true) + view.getUint32(at + 20, true);
}

export function compareSortKeys(a: DataView, atA: number, b: DataView, atB: number): number {
  for (let word = 0; word < SORT_KEY_BYTES; word += 4) {
    const left = a.getUint32(atA + word);
    const right = b.getUint32(atB + word);
    if (left !== right) return left < right ? -1 : 1;
  }
  return 0;
}

/** Appends runs to one spill file. */
export class RunWriter {
  private readonly pending = new ByteSink(64 * KIB);
  private readonly index = new ByteSink();
  private runStart = 0;
  private bytes = 0;
  private count = 0;
  private blockBytes = 0;
  private nextBlock = 0;

  constructor(
    private readonly path: string,
    private readonly file: FileWriter,
  ) {}

  beginRun(expectedBytes: number): void {
    this.blockBytes = Math.max(MIN_BLOCK_BYTES, Math.ceil(expectedBytes / MAX_BLOCKS));
    this.bytes = this.count = this.nextBlock = this.index.length = 0;
  }

  /** Copies an entry, and says whether it is time to await `flush`. */
  add(view: DataView, at: number): boolean {
    const { pending, index } = this;
    if (this.bytes >= this.nextBlock) {
      index.reserve(INDEX_ENTRY_BYTES);
      index.putRange(view, at, at + SORT_KEY_BYTES);
      index.view.setFloat64(index.length, this.bytes, true);
      index.view.setFloat64(index.length + 8, this.count, true);
      index.length += 16;
      this.nextBlock = this.bytes + this.blockBytes;
    }
    const size = entrySize(view, at);
    pending.reserve(size);
    pending.putRange(view, at, at + size);
    this.bytes += size;
    this.count++;
    return pending.length >= FLUSH_BYTES;
  }

  async flush(): Promise<void> {
    await this.file.write(this.pending.contents());
    this.pending.length = 0;
  }

  async endRun(): Promise<Run> {
    const { index, path, bytes, count, runStart: start } = this;
    this.pending.append(index.contents());
    await this.flush();
    this.runStart += bytes + index.length;
    const blocks = index.length / INDEX_ENTRY_BYTES;
    const sampleCount = Math.min(SAMPLES, blocks);
    const samples = Array.from({ length: sampleCount }, (_, sample): [string, number] => {
      const at = Math.floor((sample * blocks) / sampleCount) * INDEX_ENTRY_BYTES;
      return [index.bytes.toString('hex', at, at + SORT_KEY_BYTES), index.view.getFloat64(at + 24, true)];
    });
    return { path, start, bytes, blocks, count, samples };
  }
}

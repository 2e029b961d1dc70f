import { readExactly, readRange, readSizeFor } from '../../storage/files.js';
import type { Pending } from '../../support/async.js';
import { viewOf } from '../../support/bytes.js';
import { TfshardError } from '../../support/errors.js';
import { clamp, KIB } from '../../support/numbers.js';
import { show } from '../../support/text.js';
import {
  compareSortKeys,
  ENTRY_HEADER_BYTES,
  entrySize,
  INDEX_ENTRY_BYTES,
  LEAST_KEY,
  SORT_KEY_BYTES,
  sortBufferBytes,
  type Run,
} from './runs.js';

/** Gets each entry, which stays valid until the call returns or its promise settles. */
export type EntryConsumer = (view: DataView, at: number, bytes: Buffer) => Pending;

/** Consecutive places in the merged order of some runs. */
export interface MergeRange {
  split: string;
  runs: Run[];
  start: number;
  end: number;
  /** A sort key, in hex, that is expected to come no later than the entry at `start`. */
  fromKey: string;
}

/** A window on a run. Its file is open only during a read, so any number of runs needs one descriptor. */
class RunCursor {
  readonly bytes: Buffer;
  readonly view: DataView;
  /** The current entry's place in the window, and the first word of its sort key. */
  at = 0;
  lead = 0;
  filled = 0;
  /** The window's place in the run. */
  private windowStart = 0;

  constructor(
    private readonly run: Run,
    windowBytes: number,
  ) {
    this.bytes = Buffer.allocUnsafeSlow(Math.min(windowBytes, run.bytes));
    this.view = viewOf(this.bytes);
  }

  get isDone(): boolean {
    return this.windowStart + this.at >= this.run.bytes;
  }

  /** Whether the current entry is wholly in the window. */
  get isLoaded(): boolean {
    return this.at + ENTRY_HEADER_BYTES <= this.filled && this.at + entrySize(this.view, this.at) <= this.filled;
  }

  /** Moves the window to the current entry. One that is larger than the window is read only when its turn comes. */
  async load(): Promise<void> {
    this.windowStart += this.at;
    this.at = 0;
    this.filled = Math.min(this.bytes.length, this.run.bytes - this.windowStart);
    await readExactly(this.run.path, this.bytes.subarray(0, this.filled), this.run.start + this.windowStart);
  }

  readWholeEntry(): Promise<Buffer> {
    const start = this.run.start + this.windowStart + this.at;
    return readRange(this.run.path, start, start + entrySize(this.view, this.at));
  }

  /** Moves to the first entry that is not below the key, and returns how many lie before it. */
  async seek(key: DataView | undefined): Promise<number> {
    const { path, start, bytes, blocks } = this.run;
    let ordinal = 0;
    if (key) {
      const index = viewOf(await readRange(path, start + bytes, start + bytes + blocks * INDEX_ENTRY_BYTES));
      for (let at = 0; at < index.byteLength && compareSortKeys(index, at, key, 0) < 0; at += INDEX_ENTRY_BYTES) {
        this.windowStart = index.getFloat64(at + 16, true);
        ordinal = index.getFloat64(at + 24, true);
      }
    }
    for (; !this.isDone; ordinal++, this.at += entrySize(this.view, this.at)) {
      if (!this.isLoaded) await this.load();
      this.lead = this.view.getUint32(this.at);
      if (!key || compareSortKeys(this.view, this.at, key, 0) >= 0) break;
    }
    return ordinal;
  }
}

/** Passes on a range of the merged runs, and throws if two entries in it, or at its edge, have the same sort key. */
export async function mergeRuns(range: MergeRange, consume: EntryConsumer): Promise<void> {
  const { split, runs, start, end, fromKey } = range;
  const windowBytes = clamp(Math.floor(sortBufferBytes() / runs.length), 8 * KIB, readSizeFor(runs[0].path, 256 * KIB));
  const cursors = runs.map((run) => new RunCursor(run, windowBytes));
  let place = 0;
  for (const cursor of cursors)
    place += await cursor.seek(fromKey === LEAST_KEY ? undefined : viewOf(Buffer.from(fromKey, 'hex')));
  if (place > start) return mergeRuns({ ...range, fromKey: LEAST_KEY }, consume);

  const heap = cursors.filter((cursor) => !cursor.isDone).sort(compareCursors);
  const previous = new DataView(new ArrayBuffer(SORT_KEY_BYTES));
  for (const first = place; heap.length > 0; place++) {
    const cursor = heap[0];
    const { view, at } = cursor;
    if (place > first && compareSortKeys(view, at, previous, 0) === 0)
      throw duplicateKey(split, await cursor.readWholeEntry());
    if (place === end) break;
    for (let word = 0; word < SORT_KEY_BYTES; word += 4) previous.setInt32(word, view.getInt32(at + word, true), true);
    const next = at + entrySize(view, at);
    if (place >= start) {
      const pending =
        next <= cursor.filled
          ? consume(view, at, cursor.bytes)
          : cursor.readWholeEntry().then((entry) => consume(viewOf(entry), 0, entry));
      if (pending) await pending;
    }
    cursor.at = next;
    if (cursor.isDone) {
      heap[0] = heap[heap.length - 1];
      heap.pop();
    } else {
      if (!cursor.isLoaded) await cursor.load();
      cursor.lead = view.getUint32(cursor.at);
    }
    if (heap.length > 1) siftDown(heap);
  }
  if (place < end)
    throw new TfshardError(`split ${show(split)}: the spilled rows end at ${place} of ${end}`, {
      hint: 'The work folder was changed during the build.',
    });
}

function compareCursors(a: RunCursor, b: RunCursor): number {
  return a.lead !== b.lead ? (a.lead < b.lead ? -1 : 1) : compareSortKeys(a.view, a.at, b.view, b.at);
}

function siftDown(heap: RunCursor[]): void {
  const moving = heap[0];
  let hole = 0;
  for (let child = 1; child < heap.length; child = 2 * hole + 1) {
    if (child + 1 < heap.length && compareCursors(heap[child + 1], heap[child]) < 0) child++;
    if (compareCursors(heap[child], moving) >= 0) break;
    heap[hole] = heap[child];
    hole = child;
  }
  heap[hole] = moving;
}

function duplicateKey(split: string, entry: Buffer): TfshardError {
  const key = entry.toString('utf8', ENTRY_HEADER_BYTES + entry.readUInt32LE(20));
  return new TfshardError(`split ${show(split)}: duplicate key ${/^-?\d+$/.test(key) ? key : show(key)}`, {
    hint: 'Every row of a split needs a key of its own.',
  });
}

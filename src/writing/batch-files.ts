// Rows that need no sorting wait for their shard as packed batches, each after its count of rows and its size.

import type { Batch, StructType } from '../columns/column.js';
import { packColumn, unpackBatch } from '../columns/packing.js';
import { slice } from '../columns/slices.js';
import { readExactly, readRange } from '../storage/files.js';
import { storageFor } from '../storage/registry.js';
import type { FileWriter } from '../storage/storage.js';
import { ByteSink } from '../support/bytes.js';

const FRAME_BYTES = 8;

export interface BatchFile {
  path: string;
  rows: number;
}

/** Rows `[start, end)` of these files taken together. */
export interface BatchRange {
  files: BatchFile[];
  start: number;
  end: number;
}

export class BatchFileWriter {
  private readonly packed = new ByteSink();
  private file: FileWriter | undefined;

  constructor(readonly facts: BatchFile) {}

  async add(batch: Batch): Promise<void> {
    const { packed, facts } = this;
    packed.length = FRAME_BYTES;
    packColumn(batch, packed);
    packed.view.setUint32(0, batch.length, true);
    packed.view.setUint32(4, packed.length - FRAME_BYTES, true);
    this.file ??= await storageFor(facts.path).create(facts.path);
    await this.file.write(packed.contents());
    facts.rows += batch.length;
  }

  async close(): Promise<void> {
    await this.file?.close();
  }

  async abandon(): Promise<void> {
    await this.file?.abandon();
  }
}

/** Leaves out the files that hold none of the rows. */
export function batchRanger(files: readonly BatchFile[]): (start: number, end: number) => BatchRange {
  let [index, first] = [0, 0];
  // Ranges are asked for in order, so each search starts where the last one ended.
  return (start, end) => {
    if (start < first) [index, first] = [0, 0];
    while (first + files[index].rows <= start) first += files[index++].rows;
    let past = index;
    for (let reached = first; reached < end;) reached += files[past++].rows;
    return { files: files.slice(index, past), start: start - first, end: end - first };
  };
}

export async function* readBatchFiles({ files, start, end }: BatchRange, type: StructType): AsyncGenerator<Batch> {
  let memory = Buffer.alloc(0);
  let row = 0;
  for (const { path, rows: fileRows } of files) {
    for (let offset = 0, last = Math.min(end, row + fileRows); row < last;) {
      const frame = await readRange(path, offset, (offset += FRAME_BYTES));
      const [rows, size] = [frame.readUInt32LE(0), frame.readUInt32LE(4)];
      if (row + rows > start) {
        if (memory.length < size) memory = Buffer.allocUnsafeSlow(size + (size >> 2));
        await readExactly(path, memory.subarray(0, size), offset);
        yield slice(unpackBatch(type, rows, memory), Math.max(0, start - row), Math.min(rows, end - row));
      }
      offset += size;
      row += rows;
    }
  }
}

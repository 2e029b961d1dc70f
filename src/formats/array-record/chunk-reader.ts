/** Finds the chunks in a stretch of a file. Every byte that it passes is checked. */
import { readInto, readSizeFor } from '../../storage/files.js';
import { viewOf } from '../../support/bytes.js';
import { MIB } from '../../support/numbers.js';
import { hasherOf } from './highway-hash.js';
import {
  BLOCK_BYTES,
  BLOCK_HEADER_BYTES,
  CHUNK_HEADER_BYTES,
  damaged,
  DATA_HASH_AT,
  DATA_SIZE_AT,
  getUint64,
  HASH_BYTES,
  offsetOf,
  positionOf,
  recordCountOf,
} from './layout.js';

/** Whole chunks, without block headers. The next window reuses their memory. */
export interface ChunkWindow {
  bytes: Buffer;
  view: DataView;
  /** That of `bytes` in the file. */
  position: number;
  /** Where in `bytes` each chunk starts. */
  headers: number[];
}

const WINDOW_BYTES = MIB;

/** `start` and `end` are offsets between chunks. */
export async function* readChunkWindows(path: string, start: number, end: number): AsyncGenerator<ChunkWindow> {
  let [position, needed, buffer] = [positionOf(start), CHUNK_HEADER_BYTES, Buffer.alloc(0)];
  const fault = (at: number, what: string): Error =>
    damaged(path, `the chunk at offset ${offsetOf(position + at)} ${what}`);
  for (let offset = offsetOf(position); offset < end; offset = offsetOf(position)) {
    if (offsetOf(position + needed) > end) throw fault(0, 'is cut off');
    const size = Math.min(end, offsetOf(position + Math.max(needed, readSizeFor(path, WINDOW_BYTES)))) - offset;
    if (size > buffer.length) buffer = Buffer.allocUnsafeSlow(size);
    const stored = await readInto(path, buffer.subarray(0, size), offset);
    if (stored.length < size) throw fault(0, 'is cut off');
    const bytes = dropBlockHeaders(path, stored, offset);
    const [view, hasher, headers] = [viewOf(bytes), hasherOf(bytes), [] as number[]];
    let at = 0;
    for (needed = CHUNK_HEADER_BYTES; at + CHUNK_HEADER_BYTES <= bytes.length;) {
      const data = at + CHUNK_HEADER_BYTES;
      if (!hasher.holds(at + HASH_BYTES, data, at)) throw fault(at, 'fails the checksum of its header');
      const dataEnd = data + getUint64(view, at + DATA_SIZE_AT);
      // A chunk is padded to a byte for each of its records.
      const count = recordCountOf(view, at);
      const chunkEnd =
        count <= dataEnd - at ? dataEnd : Math.max(dataEnd, positionOf(offsetOf(position + at) + count) - position);
      if (chunkEnd > bytes.length) {
        needed = chunkEnd - at;
        break;
      }
      if (!hasher.holds(data, dataEnd, at + DATA_HASH_AT)) throw fault(at, 'fails the checksum of its data');
      for (let pad = dataEnd; pad < chunkEnd; pad++) if (bytes[pad] !== 0) throw fault(at, 'has damaged padding');
      headers.push(at);
      at = chunkEnd;
    }
    if (headers.length > 0) yield { bytes, view, position, headers };
    position += at;
  }
}

function dropBlockHeaders(path: string, stored: Buffer, offset: number): Buffer {
  let length = Math.min(stored.length, (BLOCK_BYTES - (offset % BLOCK_BYTES)) % BLOCK_BYTES);
  for (let block = length; block < stored.length; block += BLOCK_BYTES) {
    const header = stored.subarray(block, block + BLOCK_HEADER_BYTES);
    if (header.length < BLOCK_HEADER_BYTES || !hasherOf(header).holds(HASH_BYTES, BLOCK_HEADER_BYTES, 0))
      throw damaged(path, `the block header at offset ${offset + block} fails its checksum`);
    length += stored.copy(stored, length, block + BLOCK_HEADER_BYTES, Math.min(stored.length, block + BLOCK_BYTES));
  }
  return stored.subarray(0, length);
}

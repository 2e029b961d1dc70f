/** Makes uncompressed chunks, which are the same wherever in a file they come to lie. */
import { ByteSink, varintSize, viewOf } from '../../support/bytes.js';
import type { Records } from '../example/lists.js';
import { type Hasher, hasherOf } from './highway-hash.js';
import {
  CHUNK_HEADER_BYTES,
  CHUNK_TYPES,
  DATA_HASH_AT,
  DATA_SIZE_AT,
  DECODED_SIZE_AT,
  getUint64,
  HASH_BYTES,
  setUint64,
  TYPE_AT,
} from './layout.js';

const UNCOMPRESSED = 0;
/** The compression, the size of the sizes, and the one size. */
const MAX_PREFIX_BYTES = 7;

/** A chunk for each record, in the sink's memory. */
export function chunkEach({ bytes, starts, ends }: Records, sink: ByteSink): Uint8Array {
  const view = viewOf(bytes);
  sink.length = 0;
  for (let index = 0; index < starts.length; index++) {
    const size = ends[index] - starts[index];
    sink.reserve(CHUNK_HEADER_BYTES + MAX_PREFIX_BYTES + size);
    putHeader(sink, CHUNK_TYPES.simple, 2 + varintSize(size) + size, 1, size);
    sink.putByte(UNCOMPRESSED);
    sink.putByte(varintSize(size));
    sink.putVarint(size);
    sink.putRange(view, starts[index], ends[index]);
  }
  return withHashes(sink);
}

/** One chunk of `count` records, from their sizes as varints and their bytes, each in any number of parts. */
export function chunkOf(count: number, sizes: Uint8Array[], values: Uint8Array[]): Uint8Array {
  const [sizesBytes, valuesBytes] = [sizes, values].map((parts) => parts.reduce((all, part) => all + part.length, 0));
  const dataSize = 1 + varintSize(sizesBytes) + sizesBytes + valuesBytes;
  const sink = new ByteSink(CHUNK_HEADER_BYTES + dataSize);
  putHeader(sink, CHUNK_TYPES.simple, dataSize, count, valuesBytes);
  sink.putByte(UNCOMPRESSED);
  sink.putVarint(sizesBytes);
  for (const part of [...sizes, ...values]) sink.append(part);
  return withHashes(sink);
}

/** A chunk that holds only zeros. */
export function emptyChunk(type: number, dataSize: number): Uint8Array {
  const sink = new ByteSink(CHUNK_HEADER_BYTES + dataSize);
  sink.bytes.fill(0);
  putHeader(sink, type, dataSize, 0, 0);
  sink.length += dataSize;
  return withHashes(sink);
}

function putHeader(sink: ByteSink, type: number, dataSize: number, records: number, decodedSize: number): void {
  const { view, length: at } = sink;
  setUint64(view, at + DATA_SIZE_AT, dataSize);
  setUint64(view, at + TYPE_AT, records * 256 + type);
  setUint64(view, at + DECODED_SIZE_AT, decodedSize);
  sink.length += CHUNK_HEADER_BYTES;
}

function withHashes(sink: ByteSink): Uint8Array {
  const hasher = hasherOf(sink.contents());
  for (let at = 0; at < sink.length;) at = hashChunk(hasher, at, getUint64(sink.view, at + DATA_SIZE_AT));
  sink.bytes.set(hasher.copy);
  return sink.contents();
}

/** Returns where the chunk ends. */
function hashChunk(hasher: Hasher, header: number, dataSize: number): number {
  const data = header + CHUNK_HEADER_BYTES;
  hasher.put(data, data + dataSize, header + DATA_HASH_AT);
  hasher.put(header + HASH_BYTES, data, header);
  return data + dataSize;
}

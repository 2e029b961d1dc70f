/**
 * Takes the records out of a simple chunk. A compressed part starts with its plain size, as a varint:
 *
 *     compression: 1 | size of the sizes: varint | a varint for each record's size | the records
 */
import { displayPath } from '../../storage/paths.js';
import { asBuffer, ByteCursor, ByteSink } from '../../support/bytes.js';
import { messageOf, TfshardError } from '../../support/errors.js';
import { limitError } from '../../support/limits.js';
import type { Records } from '../example/lists.js';
import { type Decompress, decompressorFor } from '../parquet/codecs.js';
import type { ChunkWindow } from './chunk-reader.js';
import {
  CHUNK_HEADER_BYTES,
  CHUNK_TYPES,
  damaged,
  DATA_SIZE_AT,
  DECODED_SIZE_AT,
  getUint64,
  offsetOf,
  recordCountOf,
  TYPE_AT,
} from './layout.js';

const CODECS = new Map([
  [0x62, 'BROTLI'],
  [0x73, 'SNAPPY'],
  [0x7a, 'ZSTD'],
]);
const MAX_VARINT_BYTES = 10;

const decompressors = new Map<number, Decompress>();

/** Collects the records of one chunk after another. */
export class ChunkDecoder {
  private readonly values = new ByteSink();
  private starts: number[] = [];
  private ends: number[] = [];

  constructor(
    private readonly path: string,
    private readonly maxChunkBytes: number,
  ) {}

  get heldBytes(): number {
    return this.values.length;
  }

  get heldRecords(): number {
    return this.starts.length;
  }

  /** Must settle before the window's chunks are added. */
  async prepare({ bytes, headers }: ChunkWindow): Promise<void> {
    let last = 0;
    for (const header of headers) {
      const compression = bytes[header + CHUNK_HEADER_BYTES];
      if (compression === last || bytes[header + TYPE_AT] !== CHUNK_TYPES.simple) continue;
      const codec = CODECS.get((last = compression));
      if (codec && !decompressors.has(compression)) decompressors.set(compression, await decompressorFor(codec));
    }
  }

  /** Adds the records `[from, to)` of a chunk. */
  add(window: ChunkWindow, header: number, from: number, to: number): void {
    const size = getUint64(window.view, header + DECODED_SIZE_AT);
    const chunk = (): string => `the chunk at offset ${offsetOf(window.position + header)}`;
    if (window.bytes[header + TYPE_AT] === CHUNK_TYPES.transposed)
      throw new TfshardError(`${displayPath(this.path)} was written with the option "transpose", which is not read`, {
        hint: 'TFDS never sets it. Write the file again with transpose:false.',
      });
    if (size > this.maxChunkBytes)
      throw limitError('RECORD_BYTES', `${displayPath(this.path)}: the size ${size} of ${chunk()}`);
    try {
      if (!this.addPlainRecord(window, header, size)) this.decode(window, header, size, from, to);
    } catch (error) {
      throw damaged(this.path, `${chunk()} cannot be read: ${messageOf(error)}`);
    }
  }

  /** The records added since the last call. Their memory is reused. */
  take(): Records {
    const records = { bytes: this.values.contents(), starts: this.starts, ends: this.ends };
    [this.starts, this.ends, this.values.length] = [[], [], 0];
    return records;
  }

  /** The short way, for a chunk as we write it. Says whether it was one. */
  private addPlainRecord({ bytes, view }: ChunkWindow, header: number, size: number): boolean {
    const data = header + CHUNK_HEADER_BYTES;
    const dataSize = getUint64(view, header + DATA_SIZE_AT);
    const isSingle = bytes[header + TYPE_AT] === CHUNK_TYPES.simple && recordCountOf(view, header) === 1;
    if (!isSingle || bytes[data] !== 0 || 2 + bytes[data + 1] + size !== dataSize) return false;
    const { values } = this;
    this.starts.push(values.length);
    values.reserve(size);
    values.putRange(view, data + dataSize - size, data + dataSize);
    this.ends.push(values.length);
    return true;
  }

  private decode({ bytes, view }: ChunkWindow, header: number, size: number, from: number, to: number): void {
    if (bytes[header + TYPE_AT] !== CHUNK_TYPES.simple) throw new Error(`its type is ${bytes[header + TYPE_AT]}`);
    const [count, start] = [recordCountOf(view, header), header + CHUNK_HEADER_BYTES];
    const data = new ByteCursor(bytes.subarray(start, start + getUint64(view, header + DATA_SIZE_AT)));
    const compression = data.bytes[data.skip(1)];
    const storedSizes = data.take(data.varint());
    const values = unpack(compression, data.bytes.subarray(data.at), size);
    // A lone record's size is in the header, which spares a call to the decompressor.
    const sizes = count > 1 ? new ByteCursor(unpack(compression, storedSizes, count * MAX_VARINT_BYTES)) : undefined;
    let end = 0;
    for (let index = 0; index < count; index++) {
      if (index >= from && index < to) this.starts.push(this.values.length + end);
      end += sizes?.varint() ?? size;
      if (index >= from && index < to) this.ends.push(this.values.length + end);
    }
    if (end !== size || values.length !== size)
      throw new Error('its records are not of the size that its header gives');
    this.values.append(values);
  }
}

function unpack(compression: number, stored: Buffer, maxSize: number): Buffer {
  if (compression === 0) return stored;
  const decompress = decompressors.get(compression);
  if (!decompress) throw new Error(`its compression is ${compression}, and not Brotli, Snappy or Zstandard`);
  const cursor = new ByteCursor(stored);
  const size = cursor.varint();
  if (size > maxSize) throw new Error('it unpacks to more than its header gives');
  return size === 0 ? Buffer.alloc(0) : asBuffer(decompress(stored.subarray(cursor.at), size));
}

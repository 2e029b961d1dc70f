/**
 * TFRecord framing. Each record is, little-endian:
 *
 *     length: uint64 | masked CRC-32C of the length: uint32 | data | masked CRC-32C of the data: uint32
 */
import { readInto, readSizeFor, sizeOf } from '../../storage/files.js';
import { displayPath } from '../../storage/paths.js';
import { viewOf } from '../../support/bytes.js';
import { TfshardError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { MIB } from '../../support/numbers.js';
import type { Records } from '../example/lists.js';
import { crc32c } from './crc32c.js';

export const HEADER_BYTES = 12;
export const FOOTER_BYTES = 4;
export const FRAMING_BYTES = HEADER_BYTES + FOOTER_BYTES;

const CHUNK_BYTES = MIB;

/** As a signed integer. TensorFlow's checkpoints mask their checksums in the same way. */
export function maskedCrc(view: DataView, start: number, end: number): number {
  const crc = crc32c(view, start, end);
  return (((crc >>> 15) | (crc << 17)) + (0xa282ead8 | 0)) | 0;
}

/** Fills in the header at `start` and the footer, around data that is already in place. */
export function frameRecord(view: DataView, start: number, dataLength: number): void {
  const dataEnd = start + HEADER_BYTES + dataLength;
  view.setUint32(start, dataLength, true);
  view.setUint32(start + 4, 0, true);
  view.setInt32(start + 8, maskedCrc(view, start, start + 8), true);
  view.setInt32(dataEnd, maskedCrc(view, start + HEADER_BYTES, dataEnd), true);
}

export function startsLikeTfrecord(bytes: Uint8Array): boolean {
  return bytes.length >= HEADER_BYTES && viewOf(bytes).getInt32(8, true) === maskedCrc(viewOf(bytes), 0, 8);
}

/** Consecutive records whose checksums hold. The next batch may reuse their memory. */
export interface RecordBatch extends Records {
  starts: number[];
  ends: number[];
  /** The position of `bytes` in the file. */
  offset: number;
}

export interface RecordRange {
  /** Byte offsets, which must lie on record boundaries. */
  start?: number;
  end?: number;
  /** No record is begun at or after this offset. */
  stop?: number;
  /** Records to pass over, checking only their headers. */
  skip?: number;
  take?: number;
  /** False where only the records' places are wanted, and their data will be checked when it is read. */
  checksData?: boolean;
  /** The file's name in errors. */
  label?: string;
}

export async function* readRecords(path: string, range: RecordRange = {}): AsyncGenerator<RecordBatch> {
  const { label = displayPath(path), end = await sizeOf(path), stop = end, checksData = true } = range;
  let { start: offset = 0, skip = 0, take = Infinity } = range;
  const maxLength = limit('RECORD_BYTES');
  const damaged = (at: number, fault: string): TfshardError =>
    new TfshardError(`${label}: the record at offset ${at} ${fault}`, {
      hint: 'The file is damaged, or is not a TFRecord file. Copy it or build it again.',
    });

  let needed = HEADER_BYTES;
  let buffer = Buffer.alloc(0);
  while (offset < stop && take > 0) {
    if (offset + needed > end) throw damaged(offset, 'is cut off');
    const size = Math.min(end - offset, Math.max(needed, readSizeFor(path, CHUNK_BYTES)));
    if (size > buffer.length) buffer = Buffer.allocUnsafeSlow(size);
    const bytes = await readInto(path, buffer.subarray(0, size), offset);
    if (bytes.length < needed) throw damaged(offset, 'is cut off');
    const view = viewOf(bytes);
    const batch: RecordBatch = { bytes, starts: [], ends: [], offset };
    let at = 0;
    for (needed = HEADER_BYTES; take > 0 && at + HEADER_BYTES <= bytes.length && offset + at < stop;) {
      if (view.getInt32(at + 8, true) !== maskedCrc(view, at, at + 8))
        throw damaged(offset + at, 'fails the checksum of its length');
      const length = view.getUint32(at, true) + view.getUint32(at + 4, true) * 2 ** 32;
      if (length > maxLength)
        throw limitError('RECORD_BYTES', `${label}: the length ${length} of the record at offset ${offset + at}`);
      const dataEnd = at + HEADER_BYTES + length;
      if (dataEnd + FOOTER_BYTES > bytes.length) {
        needed = length + FRAMING_BYTES;
        break;
      }
      if (skip > 0) {
        skip--;
      } else {
        if (checksData && view.getInt32(dataEnd, true) !== maskedCrc(view, at + HEADER_BYTES, dataEnd))
          throw damaged(offset + at, 'fails the checksum of its data');
        batch.starts.push(at + HEADER_BYTES);
        batch.ends.push(dataEnd);
        take--;
      }
      at = dataEnd + FOOTER_BYTES;
    }
    offset += at;
    if (batch.starts.length > 0) yield batch;
  }
}

/**
 * A Riegeli file is a row of chunks, which a block header interrupts at every 64 KiB. All numbers are little-endian:
 *
 *     block header:  hash of the rest: 8 | distance back to the chunk's start: 8 | distance on to its end: 8
 *     chunk header:  hash of the rest: 8 | size of the data: 8 | hash of the data: 8 | type: 1 | records: 7 | their size: 8
 *
 * ArrayRecord adds a footer, which is a chunk with a protobuf message for the file and one for each chunk of records, and
 * a last block with a postscript, which says where the footer is.
 *
 * An `offset` counts the file's bytes. A `position` leaves out the block headers.
 */
import { displayPath } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';

export const BLOCK_BYTES = 1 << 16;
export const BLOCK_HEADER_BYTES = 24;
export const BLOCK_CONTENT_BYTES = BLOCK_BYTES - BLOCK_HEADER_BYTES;
export const HASH_BYTES = 8;

export const CHUNK_HEADER_BYTES = 40;
export const DATA_SIZE_AT = 8;
export const DATA_HASH_AT = 16;
export const TYPE_AT = 24;
export const DECODED_SIZE_AT = 32;

export const CHUNK_TYPES = { signature: 0x73, metadata: 0x6d, padding: 0x70, simple: 0x72, transposed: 0x74 };

export const FOOTER_VERSION = 1;
/** The postscript's second field, 0x71930e704fdae05e, as protobuf writes it. */
export const MAGIC_FIELD = Buffer.from('10dec0ebfe84cec3c971', 'hex');

/** A chunk that follows a block header starts, by this count, where the header does. */
export function offsetOf(position: number): number {
  return position + BLOCK_HEADER_BYTES * Math.ceil(position / BLOCK_CONTENT_BYTES);
}

/** An offset in a block header is taken as the first place after it where a chunk may start. */
export function positionOf(offset: number): number {
  const inBlock = offset % BLOCK_BYTES;
  const before = ((offset - inBlock) / BLOCK_BYTES) * BLOCK_CONTENT_BYTES;
  return inBlock === 0 ? before : before + Math.max(1, inBlock - BLOCK_HEADER_BYTES);
}

export function getUint64(view: DataView, at: number): number {
  return view.getUint32(at, true) + view.getUint32(at + 4, true) * 2 ** 32;
}

export function setUint64(view: DataView, at: number, value: number): void {
  view.setUint32(at, value >>> 0, true);
  view.setUint32(at + 4, value / 2 ** 32, true);
}

export function recordCountOf(view: DataView, header: number): number {
  return (view.getUint32(header + TYPE_AT, true) >>> 8) + view.getUint32(header + TYPE_AT + 4, true) * 2 ** 24;
}

export function damaged(path: string, fault: string): TfshardError {
  return new TfshardError(`${displayPath(path)}: ${fault}`, {
    hint: 'The file is damaged, or is not an ArrayRecord file. Copy it or build it again.',
  });
}

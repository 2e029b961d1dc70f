/**
 * LevelDB's table, in which a TensorFlow checkpoint lists its tensors:
 *
 *     blocks of entries, each followed by its compression and checksum | a block that lists those | a footer that points to it
 */
import { ByteCursor, viewOf } from '../../support/bytes.js';
import { maskedCrc } from '../tfrecord/records.js';

const FOOTER_BYTES = 48;
const MAGIC = 0xdb4775248b80fb57n;

export type TableEntry = [key: Buffer, value: Buffer];

/** Throws a plain error that says what is wrong. */
export function readSortedTable(bytes: Buffer): TableEntry[] {
  if (bytes.length < FOOTER_BYTES || bytes.readBigUInt64LE(bytes.length - 8) !== MAGIC)
    throw new Error(`it does not end as a checkpoint's index does`);
  const footer = new ByteCursor(bytes.subarray(-FOOTER_BYTES));
  // The first handle is that of a block of filters, which is empty.
  blockAt(bytes, footer);
  return entriesOf(blockAt(bytes, footer)).flatMap(([, handle]) => entriesOf(blockAt(bytes, new ByteCursor(handle))));
}

export function maskedChecksum(bytes: Buffer): number {
  return maskedCrc(viewOf(bytes), 0, bytes.length) >>> 0;
}

function blockAt(bytes: Buffer, handle: ByteCursor): Buffer {
  const file = new ByteCursor(bytes);
  file.skip(handle.varint());
  const block = file.take(handle.varint() + 1);
  if (maskedChecksum(block) !== file.uint32()) throw new Error('a checksum is wrong');
  if (block.at(-1) !== 0) throw new Error('it is compressed, which TensorFlow no longer does');
  return block.subarray(0, -1);
}

/** A key is stored as what it does not share with the one before. The block ends with places to seek to, and their count. */
function entriesOf(block: Buffer): TableEntry[] {
  const end = block.length - 4 * (block.readUInt32LE(block.length - 4) + 1);
  const cursor = new ByteCursor(block);
  const entries: TableEntry[] = [];
  for (let key = Buffer.alloc(0); cursor.at < end;) {
    const [shared, own, valueLength] = [cursor.varint(), cursor.varint(), cursor.varint()];
    key = Buffer.concat([key.subarray(0, shared), cursor.take(own)]);
    entries.push([key, cursor.take(valueLength)]);
  }
  return entries;
}

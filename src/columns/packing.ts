import { asBuffer, type ByteSink } from '../support/bytes.js';
import {
  type Batch,
  bytesColumn,
  type BytesColumn,
  type Column,
  type ColumnType,
  listColumn,
  numberColumn,
  structColumn,
  type StructType,
} from './column.js';
import { isNumeric, numbersIn } from './dtypes.js';
import { contentOf, itemsOf, offsetsFromZero } from './slices.js';

/**
 * A batch as bytes, for scratch files. Each array follows its length in bytes, and starts at a multiple of eight, so that
 * unpacking copies nothing. The reader must know the type.
 */

const LENGTH_BYTES = 8;
const NO_BYTES = new Uint8Array(0);

export function packColumn(column: Column, sink: ByteSink): void {
  packArray(column.valid ?? NO_BYTES, sink);
  if (column.kind === 'number') return packArray(column.values, sink);
  if (column.kind === 'struct') return column.fields.forEach((field) => packColumn(field, sink));
  packArray(offsetsFromZero(column), sink);
  if (column.kind === 'bytes') packArray(contentOf(column), sink);
  else packColumn(itemsOf(column), sink);
}

export function unpackBatch(type: StructType, length: number, bytes: Buffer): Batch {
  let at = 0;
  const nextBytes = (): Buffer => {
    const start = at + LENGTH_BYTES;
    const end = start + bytes.readUInt32LE(at);
    at = aligned(end);
    return bytes.subarray(start, end);
  };
  const unpack = (inner: ColumnType, count: number): Column => {
    const marks = nextBytes();
    const valid = marks.length > 0 ? new Uint8Array(marks.buffer, marks.byteOffset, count) : undefined;
    if (inner.kind === 'struct') {
      const fields = inner.fields.map(([, field]) => unpack(field, count));
      return structColumn(
        inner.fields.map(([name]) => name),
        fields,
        count,
        valid,
      );
    }
    if (inner.kind === 'scalar' && isNumeric(inner.dtype))
      return numberColumn(inner.dtype, numbersIn(nextBytes(), inner.dtype), valid);
    const offsets = numbersIn(nextBytes(), 'int32') as Int32Array;
    if (inner.kind === 'list') return listColumn(offsets, unpack(inner.item, offsets[count]), valid);
    return bytesColumn(inner.dtype as BytesColumn['dtype'], offsets, nextBytes(), valid);
  };
  return unpack(type, length) as Batch;
}

function packArray(array: ArrayBufferView, sink: ByteSink): void {
  sink.reserve(2 * LENGTH_BYTES + array.byteLength);
  sink.view.setUint32(sink.length, array.byteLength, true);
  sink.bytes.set(asBuffer(array), sink.length + LENGTH_BYTES);
  sink.length += LENGTH_BYTES + aligned(array.byteLength);
}

function aligned(offset: number): number {
  return Math.ceil(offset / 8) * 8;
}

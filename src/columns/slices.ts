import { isAscii, isUtf8 } from 'node:buffer';
import { childPath } from './column-names.js';
import {
  type Batch,
  bytesColumn,
  type BytesColumn,
  type Column,
  type LeafColumn,
  listColumn,
  type ListColumn,
  numberColumn,
  structColumn,
} from './column.js';
import { hasNulls } from './nulls.js';

/** Values `[start, end)`, without a copy. */
export function slice<Kind extends Column>(column: Kind, start: number, end: number): Kind;
export function slice(column: Column, start: number, end: number): Column {
  if (start === 0 && end === column.length) return column;
  const valid = column.valid?.subarray(start, end);
  switch (column.kind) {
    case 'number':
      return numberColumn(column.dtype, column.values.subarray(start, end), valid);
    case 'bytes':
      return bytesColumn(column.dtype, column.offsets.subarray(start, end + 1), column.bytes, valid);
    case 'list':
      return listColumn(column.offsets.subarray(start, end + 1), column.items, valid);
    case 'struct': {
      const fields = column.fields.map((field) => slice(field, start, end));
      return structColumn(column.names, fields, end - start, valid);
    }
  }
}

/** The items of these lists, and no others. */
export function itemsOf({ items, offsets, length }: ListColumn): Column {
  return slice(items, offsets[0], offsets[length]);
}

/** The bytes of these values, and no others. */
export function contentOf({ bytes, offsets, length }: BytesColumn): Buffer {
  return bytes.subarray(offsets[0], offsets[length]);
}

/** The offsets into `itemsOf` or `contentOf`. */
export function offsetsFromZero({ offsets }: ListColumn | BytesColumn): Int32Array {
  const [first] = offsets;
  if (first === 0) return offsets;
  const shifted = new Int32Array(offsets.length);
  for (let index = 0; index < offsets.length; index++) shifted[index] = offsets[index] - first;
  return shifted;
}

/** The memory that values `[start, end)` take. It adds up over ranges, however they are cut. */
export function byteSize(column: Column, start = 0, end = column.length): number {
  if (column.kind === 'number') return (end - start) * column.values.BYTES_PER_ELEMENT;
  if (column.kind === 'struct') return column.fields.reduce((total, field) => total + byteSize(field, start, end), 0);
  const [from, to] = [column.offsets[start], column.offsets[end]];
  return 4 * (end - start) + (column.kind === 'bytes' ? to - from : byteSize(column.items, from, to));
}

/** The end of the shortest range from `start` that takes `bytes` or more, or else the column's end. */
export function endAfterBytes(column: Column, start: number, bytes: number): number {
  if (byteSize(column, start) < bytes) return column.length;
  let [least, most] = [start + 1, column.length];
  while (least < most) {
    const middle = (least + most) >>> 1;
    if (byteSize(column, start, middle) < bytes) least = middle + 1;
    else most = middle;
  }
  return least;
}

/** The values and the shape of one row, if every row is a tensor of that shape with nothing missing. */
export function asTensors(column: Column): { values: LeafColumn; shape: number[] } | undefined {
  if (column.kind === 'struct' || hasNulls(column) || column.length === 0) return undefined;
  if (column.kind !== 'list') return { values: column, shape: [] };
  const { offsets, length } = column;
  const size = offsets[1] - offsets[0];
  for (let index = 1; index < length; index++) if (offsets[index + 1] - offsets[index] !== size) return undefined;
  const inner = asTensors(itemsOf(column));
  return inner && { values: inner.values, shape: [size, ...inner.shape] };
}

/** The rows that hold text which is not UTF-8, each with the path of that text. */
export function findBadText(batch: Batch): Map<number, string> {
  const found = new Map<number, string>();
  if (badTextPath(batch, '') === undefined) return found;
  for (let row = 0; row < batch.length; row++) {
    const path = badTextPath(slice(batch, row, row + 1), '');
    if (path !== undefined) found.set(row, path);
  }
  return found;
}

function badTextPath(column: Column, path: string): string | undefined {
  if (column.kind === 'list') return badTextPath(itemsOf(column), path);
  if (column.kind !== 'struct')
    return column.kind === 'bytes' && column.dtype === 'text' && !isText(column) ? path : undefined;
  for (const [index, field] of column.fields.entries()) {
    const found = badTextPath(field, childPath(path, column.names[index]));
    if (found !== undefined) return found;
  }
  return undefined;
}

/** Whether every value is UTF-8. */
export function isText(column: BytesColumn): boolean {
  const { bytes, offsets, length } = column;
  if (isAscii(contentOf(column))) return true;
  const end = offsets[length];
  for (let index = 0; index < length; index++)
    if (offsets[index] < end && (bytes[offsets[index]] & 0xc0) === 0x80) return false;
  return isUtf8(contentOf(column));
}

export function bytesAt({ bytes, offsets }: BytesColumn, index: number): Buffer {
  return bytes.subarray(offsets[index], offsets[index + 1]);
}

/** Where each list of lists starts among the innermost items. */
export function composeOffsets(outer: Int32Array, inner: Int32Array): Int32Array {
  const composed = new Int32Array(outer.length);
  for (let index = 0; index < outer.length; index++) composed[index] = inner[outer[index]];
  return composed;
}

export function lengthsOf(offsets: Int32Array): Int32Array {
  const lengths = new Int32Array(offsets.length - 1);
  for (let index = 0; index < lengths.length; index++) lengths[index] = offsets[index + 1] - offsets[index];
  return lengths;
}

import { clamp, KIB, MIB, sum } from '../support/numbers.js';
import type { Dtype, NumericDtype, TypedArray } from './dtypes.js';

/**
 * The form in which data moves from every reader to every writer. It is Arrow's layout, but for `valid`, which has a byte
 * for each value. A missing value keeps its slot: a zero, no bytes, no items, or such a slot in each field.
 */

interface Slots {
  length: number;
  /** 0 where the value is missing. Left out where none is. */
  valid?: Uint8Array;
}

export interface NumberColumn extends Slots {
  kind: 'number';
  dtype: NumericDtype;
  values: TypedArray;
}

/** Value `i` is `bytes[offsets[i], offsets[i + 1])`. Text is UTF-8, unless its type has `anyBytes`. */
export interface BytesColumn extends Slots {
  kind: 'bytes';
  dtype: 'text' | 'bytes';
  offsets: Int32Array;
  bytes: Buffer;
}

/** Value `i` is `items[offsets[i], offsets[i + 1])`. A tensor is a list for each of its axes. */
export interface ListColumn extends Slots {
  kind: 'list';
  offsets: Int32Array;
  items: Column;
  /** The shapes of tensors without values, such as `[0, 5]`, which the offsets cannot tell. */
  emptyShapes?: Map<number, readonly number[]>;
}

export interface StructColumn extends Slots {
  kind: 'struct';
  names: readonly string[];
  fields: Column[];
}

export type LeafColumn = NumberColumn | BytesColumn;
export type Column = LeafColumn | ListColumn | StructColumn;

/** Some rows. Its maker may reuse the memory once the next batch is asked for. */
export type Batch = StructColumn;

/** All that a file format needs to know of a feature. */
export type ColumnType = { isOptional?: boolean } & (ScalarType | { kind: 'list'; item: ColumnType } | StructType);

export interface ScalarType {
  kind: 'scalar';
  dtype: Dtype;
  /** Set on text of which some values may not be UTF-8. */
  anyBytes?: true;
}

export interface StructType {
  kind: 'struct';
  fields: [name: string, type: ColumnType][];
}

/** Small enough to stay in a core's cache while it is turned into something else. */
export const BATCH_BYTES = 256 * KIB;

/** Each column of a batch has a fixed cost, so a wide table needs larger batches. */
export function batchBytesFor(columns: number): number {
  return clamp(columns * 16 * KIB, BATCH_BYTES, 16 * MIB);
}

export function numberColumn(dtype: NumericDtype, values: TypedArray, valid?: Uint8Array): NumberColumn {
  return { kind: 'number', length: values.length, valid, dtype, values };
}

export function bytesColumn(
  dtype: BytesColumn['dtype'],
  offsets: Int32Array,
  bytes: Buffer,
  valid?: Uint8Array,
): BytesColumn {
  return { kind: 'bytes', length: offsets.length - 1, valid, dtype, offsets, bytes };
}

export function listColumn(offsets: Int32Array, items: Column, valid?: Uint8Array): ListColumn {
  return { kind: 'list', length: offsets.length - 1, valid, offsets, items };
}

export function structColumn(
  names: readonly string[],
  fields: Column[],
  length: number,
  valid?: Uint8Array,
): StructColumn {
  return { kind: 'struct', length, valid, names, fields };
}

export function fieldOf({ names, fields }: StructColumn, name: string): Column | undefined {
  return fields[names.indexOf(name)];
}

/** 0, 1, 2 and so on, which every scalar column of every batch needs as offsets. */
let counting = new Int32Array(0);
const MAX_SHARED_COUNT = 2 ** 16;

/** Whether these are known, without looking, to be the offsets of single items. */
export function areCounting(offsets: Int32Array): boolean {
  return offsets.buffer === counting.buffer && offsets.byteOffset === 0;
}

/** The offsets of `count` values of `size` items each. They may be shared, and must not be changed. */
export function evenOffsets(count: number, size: number): Int32Array {
  if (size === 1 && count < MAX_SHARED_COUNT) {
    if (count >= counting.length) counting = Int32Array.from({ length: 2 * count + 1 }, (_, index) => index);
    return counting.subarray(0, count + 1);
  }
  const offsets = new Int32Array(count + 1);
  for (let index = 1; index <= count; index++) offsets[index] = index * size;
  return offsets;
}

/** Row-major values as `count` tensors of this shape. */
export function tensorColumn(values: Column, count: number, [size, ...rest]: readonly number[]): Column {
  return size === undefined ? values : listColumn(evenOffsets(count, size), tensorColumn(values, count * size, rest));
}

/** 64-bit values as a low and a high word each, which spares a bigint for each value. */
export function wordsOf(values: TypedArray): Int32Array {
  return new Int32Array(values.buffer, values.byteOffset, values.byteLength / 4);
}

export function typeOf(column: Column): ColumnType {
  if (column.kind === 'list') return { kind: 'list', item: typeOf(column.items) };
  if (column.kind !== 'struct') return { kind: 'scalar', dtype: column.dtype };
  return { kind: 'struct', fields: column.fields.map((field, index) => [column.names[index], typeOf(field)]) };
}

export function countLeaves(type: ColumnType): number {
  if (type.kind === 'scalar') return 1;
  return type.kind === 'list' ? countLeaves(type.item) : sum(type.fields.map(([, field]) => countLeaves(field)));
}

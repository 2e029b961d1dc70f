import { type BytesBuilder, type ColumnBuilder, leafBuilder, type NumberBuilder } from '../../../columns/builders.js';
import type { BytesColumn, LeafColumn } from '../../../columns/column.js';
import { type Dtype, isFloat, type TypedArray } from '../../../columns/dtypes.js';
import { bytesAt } from '../../../columns/slices.js';
import { asDoubles } from '../../../columns/values.js';
import { asBuffer } from '../../../support/bytes.js';

/** Longer values would swell the footer, and are seldom what a query filters by. */
const MAX_BOUND_BYTES = 64;

/** The least and the greatest of a chunk's values, by which query engines skip it. */
export class Bounds {
  /** The bounds of each column that was added. */
  private readonly candidates: NumberBuilder | BytesBuilder;
  private hasNan = false;

  constructor(private readonly dtype: Dtype) {
    this.candidates = leafBuilder(dtype);
  }

  /** The column has no nulls. */
  add(column: LeafColumn): void {
    if (column.length === 0 || this.hasNan) return;
    const found = extremesOf(column);
    this.hasNan = found === undefined;
    for (const index of found ?? []) (this.candidates as ColumnBuilder).append(column, index, index + 1);
  }

  /** The two as PLAIN values in base64. There are none beside a NaN, which readers order in different ways. */
  encode(): [least: string, most: string] | undefined {
    const column = this.candidates.view();
    if (column.length === 0 || this.hasNan) return undefined;
    const [least, most] = extremesOf(column)!.map((index, side) => {
      if (column.kind === 'bytes') return bytesAt(column, index);
      const values = column.values.slice(index, index + 1);
      // Either zero may be among the values, so the bounds must take in both.
      if (isFloat(this.dtype) && values[0] === 0) values[0] = side === 0 ? -0 : 0;
      return asBuffer(this.dtype === 'bool' ? values : physicalValues(values));
    });
    return Math.max(least.length, most.length) > MAX_BOUND_BYTES
      ? undefined
      : [least.toString('base64'), most.toString('base64')];
  }
}

/** Parquet has no integers narrower than 32 bits. */
export function physicalValues(values: TypedArray): TypedArray {
  return values.BYTES_PER_ELEMENT < 4 ? new Int32Array(values as Int16Array) : values;
}

/** The places of the least and the greatest value, or undefined if one is NaN. */
function extremesOf(column: LeafColumn): [number, number] | undefined {
  if (column.kind === 'bytes') return extremesOfBytes(column);
  const values = asDoubles(column) ?? column.values;
  let [least, most] = [0, 0];
  let [leastValue, mostValue] = [values[0], values[0]];
  for (let index = 0; index < values.length; index++) {
    const value = values[index];
    if (value >= leastValue && value <= mostValue) continue;
    if (value < leastValue) [least, leastValue] = [index, value];
    else if (value > mostValue) [most, mostValue] = [index, value];
    else return undefined;
  }
  return [least, most];
}

function extremesOfBytes({ bytes, offsets, length }: BytesColumn): [number, number] {
  const compare = (a: number, b: number): number => {
    let left = offsets[a];
    let right = offsets[b];
    for (; left < offsets[a + 1] && right < offsets[b + 1]; left++, right++)
      if (bytes[left] !== bytes[right]) return bytes[left] - bytes[right];
    return offsets[a + 1] - left - (offsets[b + 1] - right);
  };
  let [least, most] = [0, 0];
  for (let index = 1; index < length; index++) {
    if (compare(index, least) < 0) least = index;
    else if (compare(index, most) > 0) most = index;
  }
  return [least, most];
}

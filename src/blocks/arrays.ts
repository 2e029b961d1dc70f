/** A column's values as one flat array of a type, and the ways between that and tfjs's tensors. */
import type { Tensor } from '@tensorflow/tfjs';
import type { NumberColumn } from '../columns/column.js';
import {
  type Dtype,
  DTYPES,
  isFloat,
  isInteger,
  isNumeric,
  isWide,
  type NumericDtype,
  type TypedArray,
} from '../columns/dtypes.js';
import { asDoubles } from '../columns/values.js';
import { numberCheck, valueError, wrongType } from '../features/values/scalars.js';
import { nestValues } from '../features/values/tensors.js';
import { narrowInteger, product } from '../support/numbers.js';
import type { Tf } from '../tensorflow/tf.js';

export interface NdArray {
  dtype: Dtype;
  shape: readonly number[];
  /** A typed array for numbers, strings for text, and byte strings for bytes. */
  data: ArrayLike<unknown>;
}

/** Converts items without changing them, except that a fraction may become the nearest float32, which `onRounding` hears of. */
export function convertItems(
  items: ArrayLike<unknown>,
  dtype: Dtype,
  path: string,
  onRounding: () => void,
  place: (error: unknown, index: number) => unknown,
): NdArray['data'] {
  const converted = isNumeric(dtype) ? new DTYPES[dtype].array(items.length) : new Array<unknown>(items.length);
  const convert = itemConverter(dtype, path, onRounding);
  let index = 0;
  try {
    for (; index < items.length; index++) converted[index] = convert(items[index]);
  } catch (error) {
    throw place(error, index);
  }
  return converted;
}

/** The same for a column. Returns undefined where `convertItems` might object, so that it can say to which item. */
export function convertNumbers(
  column: NumberColumn,
  dtype: NumericDtype,
  onRounding: () => void,
): TypedArray | undefined {
  if (column.dtype === dtype) return column.values.slice();
  const doubles = isWide(dtype) || dtype === 'bool' ? undefined : asDoubles(column);
  if (!doubles) return undefined;
  const converted = new DTYPES[dtype].array(doubles.length) as Float32Array;
  converted.set(doubles);
  const mayRound = isFloat(column.dtype) && isFloat(dtype);
  let isRounded = false;
  for (let index = 0; index < doubles.length; index++) {
    if (converted[index] === doubles[index]) continue;
    if (!mayRound || Math.abs(converted[index]) === Infinity) return undefined;
    isRounded ||= !Number.isNaN(doubles[index]);
  }
  if (isRounded) onRounding();
  return converted;
}

function itemConverter(dtype: Dtype, path: string, onRounding: () => void): (item: unknown) => unknown {
  const missing = (): Error =>
    valueError(
      path,
      `is missing, which a tensor of ${dtype} cannot say`,
      'Read it with block.values, or as float32, where it is NaN.',
    );
  if (!isNumeric(dtype)) {
    return (item) => {
      if (typeof item === 'string' || item instanceof Uint8Array) return item;
      throw item === null ? missing() : wrongType(path, 'text or bytes', item);
    };
  }
  const check = numberCheck(dtype, path);
  const isWide = isInteger(dtype) && DTYPES[dtype].bytes === 8;
  return (item) => {
    if (item === null && (dtype === 'float32' || dtype === 'float64')) return NaN;
    if (item === null) throw missing();
    if (typeof item === 'string' || typeof item === 'object') throw wrongType(path, 'a number', item);
    const value = check(typeof item === 'boolean' ? Number(item) : item);
    if (dtype === 'float32' && value != item && !Number.isNaN(value)) onRounding();
    return isWide ? BigInt(value) : value;
  };
}

export function toTensor(tf: Tf, { dtype, shape, data }: NdArray): Tensor {
  return tf.tensor(data as Float32Array, [...shape], isNumeric(dtype) ? (dtype as 'float32') : 'string');
}

export function fromTensor(tensor: Tensor, name: string): NdArray {
  if (tensor.dtype === 'complex64') throw valueError(name, 'is complex', 'Return tf.real and tf.imag of it.');
  return { dtype: tensor.dtype === 'string' ? 'text' : tensor.dtype, shape: tensor.shape, data: tensor.dataSync() };
}

/** The value of each row, as a dataset's reader would give it. `shape` is that of one row. */
export function rowReader({ dtype, data }: NdArray, shape: readonly number[]): (row: number) => unknown {
  const items =
    dtype === 'bool'
      ? Array.from(data, Boolean)
      : dtype.endsWith('int64')
        ? Array.from(data as BigInt64Array, narrowInteger)
        : data;
  const width = product(shape);
  if (shape.length === 0) return (row) => items[row];
  return (row) => nestValues((items as unknown[]).slice(row * width, (row + 1) * width), shape);
}

export function isTensor(tf: Tf, value: unknown): value is Tensor {
  return value instanceof tf.Tensor;
}

import { asBuffer } from '../support/bytes.js';

export const DTYPES = {
  bool: { bytes: 1, array: Uint8Array },
  int8: { bytes: 1, array: Int8Array },
  uint8: { bytes: 1, array: Uint8Array },
  int16: { bytes: 2, array: Int16Array },
  uint16: { bytes: 2, array: Uint16Array },
  int32: { bytes: 4, array: Int32Array },
  uint32: { bytes: 4, array: Uint32Array },
  int64: { bytes: 8, array: BigInt64Array },
  uint64: { bytes: 8, array: BigUint64Array },
  float32: { bytes: 4, array: Float32Array },
  float64: { bytes: 8, array: Float64Array },
};

export type NumericDtype = keyof typeof DTYPES;
export type IntegerDtype = Exclude<NumericDtype, 'bool' | 'float32' | 'float64'>;
export type Dtype = NumericDtype | 'text' | 'bytes';
export type TypedArray =
  | Int8Array
  | Uint8Array
  | Int16Array
  | Uint16Array
  | Int32Array
  | Uint32Array
  | BigInt64Array
  | BigUint64Array
  | Float32Array
  | Float64Array;

/** `null` stands for a dimension of any length. */
export type Shape = readonly (number | null)[];

export const DTYPE_NAMES = [...Object.keys(DTYPES), 'text', 'bytes'];

export function isInteger(dtype: Dtype): dtype is IntegerDtype {
  return dtype.includes('int');
}

export function isFloat(dtype: Dtype): dtype is 'float32' | 'float64' {
  return dtype === 'float32' || dtype === 'float64';
}

export function isNumeric(dtype: Dtype): dtype is NumericDtype {
  return dtype !== 'text' && dtype !== 'bytes';
}

export function integerRange(dtype: IntegerDtype): [least: bigint, most: bigint] {
  const bits = BigInt(DTYPES[dtype].bytes * 8);
  return dtype.startsWith('u') ? [0n, 2n ** bits - 1n] : [-(2n ** (bits - 1n)), 2n ** (bits - 1n) - 1n];
}

export function isTypedArray(value: unknown): value is TypedArray {
  return ArrayBuffer.isView(value) && !(value instanceof DataView);
}

export function dtypeOfArray(array: TypedArray): NumericDtype {
  const found = Object.entries(DTYPES).findLast(([, { array: type }]) => array instanceof type);
  return (found?.[0] ?? 'uint8') as NumericDtype;
}

export function formatShape(shape: Shape): string {
  return `[${shape.map((length) => length ?? '?').join(',')}]`;
}

export function isWide(dtype: Dtype): dtype is 'int64' | 'uint64' {
  return dtype === 'int64' || dtype === 'uint64';
}

/** A new array of the same type. */
export function newLike<Values extends TypedArray>(values: Values, length: number): Values {
  const type = values instanceof Uint8Array ? Uint8Array : values.constructor;
  return new (type as new (length: number) => Values)(length);
}

/** A larger array that starts with these values. */
export function grown<Values extends TypedArray>(values: Values, least: number): Values {
  const larger = newLike(values, Math.max(least, 2 * values.length));
  asBuffer(larger).set(asBuffer(values));
  return larger;
}

/** Little-endian bytes as numbers. They are copied only where they are not aligned. */
export function numbersIn(bytes: Uint8Array, dtype: NumericDtype): TypedArray {
  const { array, bytes: width } = DTYPES[dtype];
  const { buffer, byteOffset } = bytes.byteOffset % width === 0 ? bytes : new Uint8Array(bytes);
  return new array(buffer as ArrayBuffer, byteOffset, bytes.length / width);
}

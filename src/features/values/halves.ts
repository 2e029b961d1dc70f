// The two 16-bit floats. Columns hold them as float32, which has every value of both.

import { halfToFloat, roundHalfToEven } from '../../support/numbers.js';

const FORMATS = {
  float16: { fractionBits: 10, leastExponent: -14, greatest: 65504 },
  bfloat16: { fractionBits: 7, leastExponent: -126, greatest: (2 - 2 ** -7) * 2 ** 127 },
};

export type HalfDtype = keyof typeof FORMATS;

export const HALF_DTYPES = Object.keys(FORMATS) as HalfDtype[];

export function isHalf(dtype: unknown): dtype is HalfDtype {
  return HALF_DTYPES.includes(dtype as HalfDtype);
}

const scratch = new DataView(new ArrayBuffer(8));

function exponentOf(magnitude: number): number {
  scratch.setFloat64(0, magnitude);
  return (scratch.getUint16(0) >> 4) - 1023;
}

/** The nearest value, or an infinity on overflow. Going through float32 would round twice. */
export function roundToHalf(value: number, dtype: HalfDtype): number {
  if (value === 0 || !Number.isFinite(value)) return value;
  const { fractionBits, leastExponent, greatest } = FORMATS[dtype];
  const magnitude = Math.abs(value);
  const step = 2 ** (Math.max(exponentOf(magnitude), leastExponent) - fractionBits);
  const rounded = roundHalfToEven(magnitude / step) * step;
  return Math.sign(value) * (rounded > greatest ? Infinity : rounded);
}

/** The bits of values that the type holds. */
export function packHalves(values: Float32Array, dtype: HalfDtype): Uint16Array {
  const words = new Uint32Array(values.buffer, values.byteOffset, values.length);
  const packed = new Uint16Array(values.length);
  for (let index = 0; index < values.length; index++) {
    const value = values[index];
    if (dtype === 'bfloat16') packed[index] = value === value ? words[index] >>> 16 : 0x7fc0;
    else packed[index] = value === value ? ((words[index] >>> 16) & 0x8000) | float16Bits(Math.abs(value)) : 0x7e00;
  }
  return packed;
}

function float16Bits(magnitude: number): number {
  if (magnitude === Infinity) return 0x7c00;
  const exponent = Math.max(exponentOf(magnitude), FORMATS.float16.leastExponent);
  // The leading one of a normal number carries into the exponent.
  return ((exponent + 14) << 10) + magnitude * 2 ** (10 - exponent);
}

export function unpackHalves(bits: Uint16Array, dtype: HalfDtype): Float32Array {
  return dtype === 'float16'
    ? new Float32Array(bits).map(halfToFloat)
    : new Float32Array(new Uint32Array(bits).map((word) => word << 16).buffer);
}

import { displayPath } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { halfToFloat } from '../../support/numbers.js';

/** A tensor in a file of weights. Its values are read only if they are asked for. */
export interface StoredTensor {
  name: string;
  /** In a TensorFlow checkpoint, its path among the saved objects. */
  alias?: string;
  shape: number[];
  read(): Promise<Float32Array>;
}

export interface StoredWeights {
  /** The main file first. */
  files: string[];
  tensors: StoredTensor[];
}

export const FLOAT_BYTES = { float16: 2, bfloat16: 2, float32: 4, float64: 8 };

export type FloatType = keyof typeof FLOAT_BYTES;

/** `bytes` must start its own buffer. */
export function decodeFloats({ buffer, length }: Buffer, type: FloatType): Float32Array {
  const count = length / FLOAT_BYTES[type];
  if (type === 'float32') return new Float32Array(buffer, 0, count);
  if (type === 'float64') return new Float32Array(new Float64Array(buffer, 0, count));
  const bits = new Uint16Array(buffer, 0, count);
  if (type === 'float16') return new Float32Array(bits).map(halfToFloat);
  return new Float32Array(new Uint32Array(bits).map((word) => word << 16).buffer);
}

export function damaged(path: string, why: string): TfshardError {
  return new TfshardError(`${displayPath(path)} is damaged: ${why}`, { hint: 'Copy or download it again.' });
}

export function notFloats(path: string, name: string, type: string): TfshardError {
  return new TfshardError(`${displayPath(path)}: the tensor ${JSON.stringify(name)} holds ${type}`, {
    hint: 'Weights must be float16, bfloat16, float32 or float64. Use a copy that is not quantized.',
  });
}

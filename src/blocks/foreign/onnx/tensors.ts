/** Our arrays as ONNX Runtime's tensors, and back. float16 is held as float32, which has every value of it. */
import { type Dtype, type NumericDtype, numbersIn, type TypedArray } from '../../../columns/dtypes.js';
import { packHalves, roundToHalf, unpackHalves } from '../../../features/values/halves.js';
import { asBuffer, strictUtf8 } from '../../../support/bytes.js';
import { TfshardError } from '../../../support/errors.js';
import { show } from '../../../support/text.js';
import type { NdArray } from '../../arrays.js';
import type { Port } from '../engine.js';
import type { RuntimePort, RuntimeTensor } from './runtime.js';

type RuntimeType = NumericDtype | 'string' | 'float16';

/** By the numbers of ONNX's TensorProto.DataType. */
const TYPES: Record<number, RuntimeType | undefined> = {
  1: 'float32',
  2: 'uint8',
  3: 'int8',
  4: 'uint16',
  5: 'int16',
  6: 'int32',
  7: 'int64',
  8: 'string',
  9: 'bool',
  10: 'float16',
  11: 'float64',
  12: 'uint32',
  13: 'uint64',
};

function dtypeOf(type: RuntimeType): Dtype {
  if (type === 'string') return 'text';
  return type === 'float16' ? 'float32' : type;
}

export function toPort({ name, isTensor, type: number, shape }: RuntimePort, role: 'input' | 'output'): Port {
  const type = isTensor ? TYPES[number] : undefined;
  if (type === undefined) {
    const zipMap = isTensor ? '' : ` From scikit-learn, convert with options={'zipmap': False}.`;
    throw new TfshardError(
      `the ${role} ${show(name)} is not a tensor of text, booleans, integers, float16, float32 or float64`,
      { hint: `Cast it in the model${role === 'output' ? ', or leave it out with --outputs' : ''}.${zipMap}` },
    );
  }
  // The runtime gives no dimensions both for a scalar and where the model does not say.
  const lengths = shape.length > 0 ? shape.map((length) => (length < 0 ? null : length)) : undefined;
  return { name, dtype: dtypeOf(type), shape: lengths, ...(type === 'float16' && { precision: type }) };
}

export function toRuntime({ shape, data }: NdArray, { name, type: number }: RuntimePort): RuntimeTensor {
  const type = TYPES[number]!;
  const tensor = (items: RuntimeTensor['data']): RuntimeTensor => ({ type, dims: shape, data: items, location: 'cpu' });
  if (type === 'string') return tensor(Array.from(data as (string | Uint8Array)[], (item) => toText(item, name)));
  return tensor(type === 'float16' ? toHalves(data as Float32Array, name) : (data as TypedArray));
}

export function fromRuntime({ type, dims: shape, data }: RuntimeTensor): NdArray {
  const dtype = dtypeOf(type as RuntimeType);
  if (Array.isArray(data) || type !== 'float16') return { dtype, shape, data: data as NdArray['data'] };
  return { dtype, shape, data: unpackHalves(numbersIn(asBuffer(data), 'uint16') as Uint16Array, 'float16') };
}

/** The binding passes text as C strings in UTF-8. */
function toText(item: string | Uint8Array, name: string): string {
  const text = typeof item === 'string' ? item : strictUtf8(asBuffer(item));
  if (text !== undefined && !text.includes('\0')) return text;
  throw new TfshardError(
    `the input ${show(name)} is given ${text === undefined ? 'bytes that are not UTF-8' : 'text with a NUL character'}, which ONNX Runtime for Node would change`,
  );
}

function toHalves(values: Float32Array, name: string): Uint16Array {
  const halves = values.map((value) => {
    const half = roundToHalf(value, 'float16');
    if (Number.isFinite(value) && !Number.isFinite(half))
      throw new TfshardError(`the input ${show(name)} is float16, which cannot hold ${value}`);
    return half;
  });
  return packHalves(halves, 'float16');
}

import { deflateSync } from 'node:zlib';
import type { ListWriter } from '../../formats/example/writer.js';
import { asBuffer, strictUtf8 } from '../../support/bytes.js';
import { DTYPES, isFloat, type Dtype, type NumericDtype } from '../../columns/dtypes.js';
import { storedImageBytes } from './images.js';
import type { LeafLayout, LeafLists } from '../example/layout.js';
import { checkFloat32, checkFloat64, labelCheck, numberCheck, valueError, wrongType } from './scalars.js';
import { flattenTensor } from './tensors.js';

export type Encode = (value: unknown) => void;

export function leafEncoder({ stored, path }: LeafLayout, { values, shapes }: LeafLists<ListWriter>): Encode {
  if (stored.kind === 'image') return (value) => values.addBytes(storedImageBytes(value, stored, path));
  if (stored.kind === 'classLabel') {
    const check = labelCheck(stored, path);
    return (value) => values.addInteger(check(value));
  }
  const { dtype, shape, encoding } = stored;
  if (encoding === 'none') {
    const encodeItem = itemEncoder(dtype, path, values);
    if (shape.length === 0) return encodeItem;
    return (value) => {
      const { data } = flattenTensor(value, shape, path);
      for (let index = 0; index < data.length; index++) encodeItem(data[index]);
    };
  }
  if (dtype === 'float64' && shape.length === 0 && encoding === 'bytes')
    return (value) => values.addDouble(checkFloat64(value, path));
  const pack = packer(dtype as NumericDtype, path);
  return (value) => {
    const tensor = flattenTensor(value, shape, path);
    const bytes = pack(tensor.data);
    values.addBytes(encoding === 'zlib' ? deflateSync(bytes) : bytes);
    if (shapes) for (const length of tensor.shape) shapes.addInteger(length);
  };
}

function itemEncoder(dtype: Dtype, path: string, list: ListWriter): Encode {
  if (dtype === 'text' || dtype === 'bytes') {
    return (value) => {
      if (typeof value === 'string') {
        if (!list.addText(value))
          throw valueError(
            path,
            'holds half of a surrogate pair, which UTF-8 cannot store',
            'Cut text between characters, or call toWellFormed().',
          );
      } else if (!(value instanceof Uint8Array)) {
        throw wrongType(path, dtype === 'text' ? 'text' : 'a Uint8Array or text', value);
      } else if (dtype === 'text' && strictUtf8(asBuffer(value)) === undefined) {
        throw valueError(path, 'is not UTF-8', 'Decode it first, or declare it as feature.bytes().');
      } else {
        list.addBytes(value);
      }
    };
  }
  if (isFloat(dtype)) return (value) => list.addFloat(checkFloat32(value, path));
  const check = numberCheck(dtype, path);
  return (value) => {
    const integer = check(value);
    if (typeof integer === 'number') list.addInteger(integer);
    else list.addBigInteger(integer);
  };
}

/** Values as their little-endian bytes, as NumPy holds them. */
function packer(dtype: NumericDtype, path: string): (data: ArrayLike<unknown>) => Uint8Array {
  const { array: ArrayType } = DTYPES[dtype];
  const check = numberCheck(dtype, path);
  const isWide = dtype === 'int64' || dtype === 'uint64';
  return (data) => {
    if (dtype !== 'bool' && data instanceof ArrayType) return asBuffer(data);
    const packed = new ArrayType(data.length);
    for (let index = 0; index < data.length; index++)
      packed[index] = isWide ? BigInt(check(data[index])) : check(data[index]);
    return asBuffer(packed);
  };
}

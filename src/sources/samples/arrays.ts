// A member that is a whole .npy file is one value.

import { DTYPES, type Dtype, isNumeric } from '../../columns/dtypes.js';
import { npyItemReader, type NpyHeader } from '../../formats/npy.js';
import { RowError } from '../../support/errors.js';
import { product } from '../../support/numbers.js';

/** NumPy's own limit. */
const MAX_DIMENSIONS = 64;

export function inspectArray(bytes: Buffer): NpyHeader & { dtype: Dtype } {
  if (bytes.length < 12 || bytes.toString('latin1', 0, 6) !== '\x93NUMPY') throw new RowError('it is not a .npy file');
  const [textStart, textLength] = bytes[6] === 1 ? [10, bytes.readUInt16LE(8)] : [12, bytes.readUInt32LE(8)];
  const dataStart = textStart + textLength;
  const header =
    /'descr': *'([<>|=])(b1|[iu][1248]|f[248]|[SU][1-9]\d*)'.*'fortran_order': *(\w+).*'shape': *\(([\d ,L]*)\)/.exec(
      bytes.toString('latin1', textStart, Math.min(dataStart, 1024)),
    );
  if (!header) {
    throw new RowError('it is no array of booleans, numbers or strings', {
      hint: 'Object arrays are pickles, which could run code.',
    });
  }
  const [, byteOrder, type, isColumnMajor, dimensions] = header;
  const [kind, shape] = [type[0], (dimensions.match(/\d+/g) ?? []).map(Number)];
  const itemBytes = Number(type.slice(1)) * (kind === 'U' ? 4 : 1);
  const isPossible = shape.length <= MAX_DIMENSIONS && product(shape.map((length) => length || 1)) < 2 ** 31;
  if (!isPossible || dataStart + product(shape) * itemBytes !== bytes.length)
    throw new RowError(`its size does not fit its shape, (${shape.join(', ')})`);
  const named: Record<string, Dtype> = { b: 'bool', S: 'bytes', U: 'text', f: itemBytes === 8 ? 'float64' : 'float32' };
  const dtype = named[kind] ?? (`${kind === 'u' ? 'u' : ''}int${itemBytes * 8}` as Dtype);
  return {
    kind,
    itemBytes,
    isLittleEndian: byteOrder !== '>',
    isColumnMajor: isColumnMajor === 'True',
    shape,
    dataStart,
    dtype,
  };
}

/** A scalar, or `{ data, shape }`. */
export function readArray(bytes: Buffer): unknown {
  const header = inspectArray(bytes);
  const { shape, dtype, itemBytes, isLittleEndian, isColumnMajor } = header;
  const content = bytes.subarray(header.dataStart);
  const itemAt = npyItemReader(header, content);
  if (shape.length === 0) return itemAt(0);
  if (isNumeric(dtype) && dtype !== 'bool' && DTYPES[dtype].bytes === itemBytes && isLittleEndian && !isColumnMajor)
    return { data: new DTYPES[dtype].array(new Uint8Array(content).buffer), shape };
  const data = Array.from({ length: product(shape) }, (_, at) =>
    itemAt(isColumnMajor ? columnMajorPlace(at, shape) : at),
  );
  return { data, shape };
}

function columnMajorPlace(rowMajorPlace: number, shape: readonly number[]): number {
  let place = 0;
  for (let axis = shape.length - 1, rest = rowMajorPlace; axis >= 0; rest = Math.floor(rest / shape[axis--]))
    place = place * shape[axis] + (rest % shape[axis]);
  return place;
}

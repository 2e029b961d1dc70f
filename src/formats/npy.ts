/** NumPy's `.npy` format: a magic string, a header that is a Python dict literal, then the raw array. */
import { readUpTo, sizeOf } from '../storage/files.js';
import { TfshardError } from '../support/errors.js';
import { limit, limitError } from '../support/limits.js';
import { halfToFloat, MIB, narrowInteger, product } from '../support/numbers.js';

export interface NpyHeader {
  /** NumPy's kind: `b`, `i`, `u`, `f`, or `S` and `U` for strings. */
  kind: string;
  itemBytes: number;
  isLittleEndian: boolean;
  isColumnMajor: boolean;
  shape: number[];
  dataStart: number;
}

const MAX_HEADER_BYTES = MIB;

/** What a header says, before it is known that the array can be read. */
export interface NpyOutline {
  /** The header as it is written. */
  text: string;
  shape: number[];
  isColumnMajor: boolean;
  dataStart: number;
}

/** `readStart` gives up to so many of the file's first bytes. */
export async function readNpyOutline(
  readStart: (length: number) => Promise<Buffer>,
  label: string,
): Promise<NpyOutline> {
  const refuse = (fault: string): TfshardError => new TfshardError(`${label} ${fault}`);
  const start = await readStart(12);
  if (start.length < 12 || start.toString('latin1', 0, 6) !== '\x93NUMPY') throw refuse('is not a .npy file');
  const [textStart, textLength] = start[6] === 1 ? [10, start.readUInt16LE(8)] : [12, start.readUInt32LE(8)];
  if (textLength > MAX_HEADER_BYTES) throw refuse(`is damaged: its header claims ${textLength} bytes`);
  const dataStart = textStart + textLength;
  const text = (await readStart(dataStart)).toString('latin1', textStart);
  const dimensions = /['"]shape['"]:\s*\(([\d\s,L]*)\)/.exec(text)?.[1];
  const order = /['"]fortran_order['"]:\s*(True|False)/.exec(text)?.[1];
  if (dimensions === undefined || order === undefined) throw refuse('has a damaged header');
  const shape = (dimensions.match(/\d+/g) ?? []).map(Number);
  return { text, shape, isColumnMajor: order === 'True' && shape.length > 1, dataStart };
}

/** Whether it holds strings, or Python objects, which a list of names is often saved as. */
export function mayHoldNames({ text }: NpyOutline): boolean {
  return /['"]descr['"]:\s*['"][<>|=][SUO]/.test(text);
}

export async function readNpyHeader(path: string, label: string): Promise<NpyHeader> {
  const refuse = (fault: string, hint?: string): TfshardError => new TfshardError(`${label} ${fault}`, { hint });
  const { text, shape, isColumnMajor, dataStart } = await readNpyOutline((length) => readUpTo(path, 0, length), label);
  const type = /['"]descr['"]:\s*['"]([<>|=])(b1|[iu][1248]|f[248]|[SU][1-9]\d*)['"]/.exec(text);
  if (!type) {
    throw refuse(
      `has the dtype ${/['"]descr['"]:\s*(\[|[^,]{0,20})/.exec(text)?.[1].replace('[', 'of records')}, which cannot be read`,
      'Save booleans, integers, floats or strings, an array for each column. Object arrays are pickles, which could run code.',
    );
  }
  const kind = type[2][0];
  const itemBytes = Number(type[2].slice(1)) * (kind === 'U' ? 4 : 1);
  if (shape.length === 0) throw refuse('holds a single value, which has no rows');
  if (shape.slice(1).includes(0)) throw refuse(`has the shape (${shape.join(', ')}), so its rows are empty`);
  if (shape.length > limit('NESTING')) throw limitError('NESTING', `${label}: the number of dimensions`);
  if (product(shape.slice(1)) * itemBytes > limit('RECORD_BYTES'))
    throw limitError('RECORD_BYTES', `${label}: the size of a row`);
  const [expected, size] = [dataStart + product(shape) * itemBytes, await sizeOf(path)];
  if (size < expected) throw refuse(`is cut off: its shape needs ${expected} bytes, and it has ${size}`);
  if (size > expected)
    throw refuse(
      `has ${size - expected} bytes after its array`,
      'Save each array in a file of its own, or use np.savez.',
    );
  return {
    kind,
    itemBytes,
    isLittleEndian: type[1] !== '>',
    isColumnMajor,
    shape,
    dataStart,
  };
}

/** The bytes of rows `[start, end)`, in row-major order. */
export async function readNpyRows(path: string, header: NpyHeader, start: number, end: number): Promise<Buffer> {
  const { itemBytes, dataStart, shape } = header;
  const rowShape = shape.slice(1);
  const rowItems = product(rowShape);
  const read = async (firstItem: number, items: number): Promise<Buffer> => {
    const bytes = await readUpTo(path, dataStart + firstItem * itemBytes, items * itemBytes);
    if (bytes.length < items * itemBytes) throw new TfshardError(`${path} shrank while it was being read`);
    return bytes;
  };
  if (!header.isColumnMajor) return read(start * rowItems, (end - start) * rowItems);
  const rows = Buffer.allocUnsafeSlow((end - start) * rowItems * itemBytes);
  for (let column = 0; column < rowItems; column++) {
    const values = await read(column * shape[0] + start, end - start);
    let target = 0;
    for (let axis = 0, rest = column; axis < rowShape.length; rest = Math.floor(rest / rowShape[axis++]))
      target = target * rowShape[axis] + (rest % rowShape[axis]);
    for (let from = 0, to = target * itemBytes; from < values.length; to += (rowItems - 1) * itemBytes) {
      for (let byte = 0; byte < itemBytes; byte++) rows[to++] = values[from++];
    }
  }
  return rows;
}

/** Returns a reader of the item at an index of these bytes. */
export function npyItemReader(
  { kind, itemBytes, isLittleEndian: little }: NpyHeader,
  bytes: Buffer,
): (index: number) => unknown {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  // NumPy pads strings with zeros, and strips them again.
  const unpadded = (index: number, unit: number): Buffer => {
    let end = (index + 1) * itemBytes;
    while (end > index * itemBytes && (unit === 1 ? bytes[end - 1] : view.getUint32(end - 4)) === 0) end -= unit;
    return bytes.subarray(index * itemBytes, end);
  };
  if (kind === 'S') return (index) => unpadded(index, 1);
  if (kind === 'U') {
    const character = (at: number): string => {
      const code = view.getUint32(at, little);
      if (code <= 0x10ffff) return String.fromCodePoint(code);
      throw new TfshardError(`a string holds the number ${code}, which is no character`, {
        hint: 'The .npy file is damaged.',
      });
    };
    return (index) =>
      Array.from({ length: unpadded(index, 4).length / 4 }, (_, at) => character(index * itemBytes + at * 4)).join('');
  }
  const readers: Record<string, (index: number) => unknown> = {
    b1: (index) => bytes[index] !== 0,
    i1: (index) => view.getInt8(index),
    u1: (index) => bytes[index],
    i2: (index) => view.getInt16(index * 2, little),
    u2: (index) => view.getUint16(index * 2, little),
    i4: (index) => view.getInt32(index * 4, little),
    u4: (index) => view.getUint32(index * 4, little),
    i8: (index) => narrowInteger(view.getBigInt64(index * 8, little)),
    u8: (index) => narrowInteger(view.getBigUint64(index * 8, little)),
    f2: (index) => halfToFloat(view.getUint16(index * 2, little)),
    f4: (index) => view.getFloat32(index * 4, little),
    f8: (index) => view.getFloat64(index * 8, little),
  };
  return readers[kind + itemBytes];
}

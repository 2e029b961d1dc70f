/** Arrays of one length, each in a `.npy` file, as rows. */
import { numberColumn, structColumn, tensorColumn } from '../../columns/column.js';
import { type Dtype, DTYPES, numbersIn, type NumericDtype } from '../../columns/dtypes.js';
import { dictOf, type DictSchema, tensorOf } from '../../features/schema.js';
import { type NpyHeader, npyItemReader, readNpyRows } from '../../formats/npy.js';
import { readSizeFor } from '../../storage/files.js';
import { MIB, product, rangesOf, sum } from '../../support/numbers.js';
import { structReader } from '../../support/unrolled.js';
import { emitRange } from '../emit.js';
import { type Part, partBytesFor, type RowSink } from '../origin.js';

export interface ArrayFile {
  /** Its column. */
  name: string;
  path: string;
  header: NpyHeader;
}

export interface NumpyPart {
  arrays: ArrayFile[];
  start: number;
  end: number;
}

export function cutArrays(arrays: ArrayFile[], totalBytes: number): Part<NumpyPart>[] {
  const [[rows], rowBytes] = [arrays[0].header.shape, rowBytesOf(arrays)];
  const partRows = Math.ceil(partBytesFor(Math.max(totalBytes, rows * rowBytes)) / rowBytes);
  return rangesOf(rows, partRows).map(([start, end]) => ({
    spec: { arrays, start, end },
    bytes: (end - start) * rowBytes,
  }));
}

export async function readArrays({ arrays, start, end }: NumpyPart, sink: RowSink): Promise<void> {
  // Each column of a Fortran array is a read of its own.
  const step = arrays.some(({ header }) => header.isColumnMajor)
    ? end - start
    : Math.ceil(readSizeFor(arrays[0].path, MIB) / rowBytesOf(arrays));
  for (let first = start; first < end; first += step) await emitRows(arrays, first, Math.min(end, first + step), sink);
}

function rowBytesOf(arrays: readonly ArrayFile[]): number {
  return sum(arrays.map(({ header }) => product(header.shape.slice(1)) * header.itemBytes));
}

async function emitRows(arrays: readonly ArrayFile[], start: number, end: number, sink: RowSink): Promise<void> {
  const [names, count] = [arrays.map(({ name }) => name), end - start];
  const stored = await Promise.all(arrays.map(({ path, header }) => readNpyRows(path, header, start, end)));
  const rowAt = structReader(
    names,
    arrays.map(({ header }, index) => rowReader(header, stored[index])),
  );
  if (!arrays.every(({ header }) => isNative(header)))
    return emitRange(0, count, (index) => sink.emit(start + index, rowAt(index)));
  const columns = arrays.map(({ header }, index) => {
    const dtype = dtypeOf(header) as NumericDtype;
    return tensorColumn(numberColumn(dtype, numbersIn(stored[index], dtype)), count, header.shape.slice(1));
  });
  await sink.emitBatch({ columns: structColumn(names, columns, count), keys: { first: start }, rowAt });
}

export function featuresOf(arrays: readonly ArrayFile[]): DictSchema {
  return dictOf(arrays.map(({ name, header }) => [name, tensorOf(dtypeOf(header), header.shape.slice(1))]));
}

/** Whether the bytes can serve as a typed array. */
function isNative(header: NpyHeader): boolean {
  return (
    'iuf'.includes(header.kind) &&
    header.isLittleEndian &&
    DTYPES[dtypeOf(header) as NumericDtype].bytes === header.itemBytes
  );
}

function dtypeOf({ kind, itemBytes }: NpyHeader): Dtype {
  const named: Record<string, Dtype> = { b: 'bool', S: 'bytes', U: 'text', f: itemBytes === 8 ? 'float64' : 'float32' };
  return named[kind] ?? (`${kind === 'u' ? 'u' : ''}int${itemBytes * 8}` as Dtype);
}

/** A scalar, or `{ data, shape }` with a typed array where the bytes can serve as they are. */
function rowReader(header: NpyHeader, bytes: Buffer): (index: number) => unknown {
  const itemAt = npyItemReader(header, bytes);
  const shape = header.shape.slice(1);
  const size = product(shape);
  if (shape.length === 0) return itemAt;
  if (!isNative(header))
    return (index) => ({ data: Array.from({ length: size }, (_, item) => itemAt(index * size + item)), shape });
  const values = numbersIn(bytes, dtypeOf(header) as NumericDtype);
  return (index) => ({ data: values.subarray(index * size, (index + 1) * size), shape });
}

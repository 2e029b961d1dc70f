import { featureNames } from '../../columns/column-names.js';
import { numberColumn, structColumn, tensorColumn } from '../../columns/column.js';
import { type Dtype, DTYPES, numbersIn, type NumericDtype } from '../../columns/dtypes.js';
import { describeSchema } from '../../features/kinds/registry.js';
import { dictOf, type DictSchema, tensorOf } from '../../features/schema.js';
import { extractArchive } from '../../formats/archives.js';
import { type NpyHeader, npyItemReader, readNpyHeader, readNpyRows } from '../../formats/npy.js';
import { makeFolder, readSizeFor, remove } from '../../storage/files.js';
import { copyFiles, filesUnder, withLocalFile } from '../../storage/folders.js';
import { displayPath, joinPath, schemeOf } from '../../storage/paths.js';
import { withTemporaryFolder } from '../../storage/temporary.js';
import { TfshardError } from '../../support/errors.js';
import { MIB, product, rangesOf, sum } from '../../support/numbers.js';
import { compareText, listOf, show } from '../../support/text.js';
import { structReader } from '../../support/unrolled.js';
import { emitRange } from '../emit.js';
import { defineFileOrigin } from '../files/file-origin.js';
import { extensionOf, type Inputs } from '../files/listing.js';
import { type CutContext, unpackedPath } from '../files/reader.js';
import { hasExtension, type InputKind } from '../input-kind.js';
import { type Origin, partBytesFor, type RowSink } from '../origin.js';

export interface NumpyOptions {
  /** For `.npy`, the name of the one column. The default is `value`. */
  column?: string;
  /** For `.npz`, the arrays to read: their names, or `{ column: array }`. The default is all. */
  arrays?: readonly string[] | Readonly<Record<string, string>>;
}

interface ArrayFile {
  name: string;
  path: string;
  header: NpyHeader;
}

interface NumpyPart {
  arrays: ArrayFile[];
  start: number;
  end: number;
}

export const npyOrigin = numpyOrigin('npy');
export const npzOrigin = numpyOrigin('npz');

export const npyInput: InputKind = {
  hasName: hasExtension('.npy'),
  hasStart: (head) => head.toString('latin1', 0, 6) === '\x93NUMPY',
  options: [],
  origin: (files) => npyOrigin(files, {}),
};

export const npzInput: InputKind = {
  hasName: hasExtension('.npz'),
  options: [],
  origin: (files) => npzOrigin(files, {}),
};

function numpyOrigin(kind: 'npy' | 'npz'): (inputs: Inputs, options: NumpyOptions) => Origin {
  return defineFileOrigin<NumpyOptions, NumpyPart, DictSchema, null>('sources/numpy/input.js', kind, {
    accepts: (path) => extensionOf(path) === `.${kind}`,

    async cut(file, context) {
      const { options, totalBytes } = context;
      const [path, label] = [await unpackedPath(file, context), displayPath(file.path)];
      const arrays =
        kind === 'npz'
          ? await openNpz(path, label, options, context)
          : [{ name: options.column ?? 'value', path, header: await readNpyHeader(path, label) }];
      const [rows] = arrays[0].header.shape;
      const rowBytes = sum(arrays.map(({ header }) => product(header.shape.slice(1)) * header.itemBytes));
      const partRows = Math.ceil(partBytesFor(Math.max(totalBytes, rows * rowBytes)) / rowBytes);
      return rangesOf(rows, partRows).map(([start, end]) => ({
        spec: { arrays, start, end },
        bytes: (end - start) * rowBytes,
      }));
    },

    survey: async (spec) => featuresOf(spec),
    // The headers say all, so no task is needed.
    plan: async (files) => files.flatMap(({ parts }) => parts.slice(0, 1).map(({ spec }) => featuresOf(spec))),

    settle([features = dictOf([]), ...others], _options, context) {
      const different = others.find((other) => describeSchema(other) !== describeSchema(features));
      if (different && context.needsFeatures)
        throw new TfshardError(
          `the arrays are ${describeSchema(features)} in one file but ${describeSchema(different)} in another`,
        );
      return { shared: null, features };
    },

    async read({ arrays, start, end }, _shared, sink) {
      const rowBytes = sum(arrays.map(({ header }) => product(header.shape.slice(1)) * header.itemBytes));
      // Each column of a Fortran array is a read of its own.
      const step = arrays.some(({ header }) => header.isColumnMajor)
        ? end - start
        : Math.ceil(readSizeFor(arrays[0].path, MIB) / rowBytes);
      for (let first = start; first < end; first += step)
        await emitRows(arrays, first, Math.min(end, first + step), sink);
    },
  });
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

function featuresOf({ arrays }: NumpyPart): DictSchema {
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

async function openNpz(
  archive: string,
  label: string,
  options: NumpyOptions,
  context: CutContext,
): Promise<ArrayFile[]> {
  const folder = context.scratchPath();
  await remove(folder);
  await makeFolder(folder);
  const unpack = (target: string): Promise<void> =>
    withLocalFile(archive, (local) => extractArchive(local, 'zip', target, label));
  if (!schemeOf(folder)) await unpack(folder);
  else
    await withTemporaryFolder((local) =>
      unpack(local).then(async () => copyFiles(local, folder, await filesUnder(local))),
    );
  const stored = (await filesUnder(folder))
    .filter((name) => name.endsWith('.npy'))
    .map((name) => name.slice(0, -4))
    .sort(compareText);
  const wanted = options.arrays ?? stored;
  const keys = Object.values(wanted);
  const names = featureNames(Array.isArray(wanted) ? keys : Object.keys(wanted), context.warn);
  const missing = keys.find((key) => !stored.includes(key));
  if (keys.length === 0) throw new TfshardError(`${label} holds no arrays`);
  if (missing !== undefined)
    throw new TfshardError(`${label} has no array ${show(missing)}`, { hint: `It holds ${listOf(stored)}.` });
  const arrays: ArrayFile[] = [];
  for (const [index, key] of keys.entries()) {
    const path = joinPath(folder, `${key}.npy`);
    arrays.push({ name: names[index], path, header: await readNpyHeader(path, `${show(key)} in ${label}`) });
  }
  if (arrays.some(({ header }) => header.shape[0] !== arrays[0].header.shape[0])) {
    throw new TfshardError(
      `the arrays in ${label} differ in length: ${arrays.map(({ name, header }) => `${show(name)} has ${header.shape[0]}`).join(', ')}`,
      {
        hint: 'In a builder, choose those that belong together: source.npz(path, { arrays: […] }).',
      },
    );
  }
  return arrays;
}

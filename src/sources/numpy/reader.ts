import { featureNames } from '../../columns/column-names.js';
import { DTYPES, type Dtype, type NumericDtype } from '../../columns/dtypes.js';
import { describeSchema, dictOf, tensorOf, type DictSchema, type Field } from '../../features/schema.js';
import { extractArchive } from '../../formats/archives.js';
import { npyItemReader, readNpyHeader, readNpyRows, type NpyHeader } from '../../formats/npy.js';
import { makeFolder, remove } from '../../storage/files.js';
import { displayPath, joinPath, schemeOf } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { product, rangesOf, sum } from '../../support/numbers.js';
import { rowMaker } from '../../support/objects.js';
import { compareText, listOf, show } from '../../support/text.js';
import { emitRange } from '../emit.js';
import { fileOrigin, unpackedPath } from '../files/file-origin.js';
import { extensionOf, type Inputs } from '../files/listing.js';
import { partBytesFor, type Origin, type CutContext } from '../origin.js';
import { copyFiles, filesUnder, withLocalFile } from '../../storage/folders.js';
import { withTemporaryFolder } from '../../storage/temporary.js';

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

export function numpyOrigin(kind: 'npy' | 'npz', inputs: Inputs, options: NumpyOptions): Origin {
  return fileOrigin<NumpyPart, DictSchema[], null>(inputs, {
    kind,
    options,
    accepts: (path) => extensionOf(path) === `.${kind}`,

    async cut(file, totalBytes, context) {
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

    survey: async (parts) =>
      parts.filter(({ spec }) => spec.start === 0).map(({ spec }) => dictOf(spec.arrays.map(fieldOf))),

    settle(surveys, context) {
      const [features = dictOf([]), ...others] = surveys.flat();
      const different = others.find((other) => describeSchema(other) !== describeSchema(features));
      if (different && context.needsFeatures)
        throw new TfshardError(
          `the arrays are ${describeSchema(features)} in one file but ${describeSchema(different)} in another`,
        );
      return { shared: null, features };
    },

    async read({ arrays, start, end }, _shared, sink) {
      const columns = await Promise.all(
        arrays.map(async ({ name, path, header }) => ({
          name,
          at: rowReader(header, await readNpyRows(path, header, start, end)),
        })),
      );
      const newRow = rowMaker(arrays.map(({ name }) => name));
      await emitRange(start, end, (index) => {
        const row = newRow();
        for (const { name, at } of columns) row[name] = at(index - start);
        return sink.emit(index, row);
      });
    },
  });
}

function fieldOf({ name, header }: ArrayFile): Field {
  return [name, tensorOf(dtypeOf(header), header.shape.slice(1))];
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
  const type =
    'iuf'.includes(header.kind) && header.isLittleEndian ? DTYPES[dtypeOf(header) as NumericDtype] : undefined;
  if (type?.bytes !== header.itemBytes)
    return (index) => ({ data: Array.from({ length: size }, (_, item) => itemAt(index * size + item)), shape });
  return (index) => ({
    data: new type.array(bytes.buffer as ArrayBuffer, bytes.byteOffset + index * size * type.bytes, size),
    shape,
  });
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

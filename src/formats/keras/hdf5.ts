/** HDF5 files to and from flat maps. h5wasm works on a file system in memory, so a file's links can reach nothing of ours. */
import type * as H5 from 'h5wasm';
import { messageOf, TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';

export interface StoredArray {
  shape: number[];
  values: Float32Array;
}

export type Attributes = Record<string, string | string[]>;

/** By paths without a leading slash; the root is ''. Only attributes that are text are kept. */
export interface Hdf5 {
  groups: Map<string, Attributes>;
  arrays: Map<string, StoredArray>;
}

const SIGNATURE = '894844460d0a1a0a';
const FILE_NAME = 'file.h5';
const [INTEGER_CLASS, FLOAT_CLASS, TEXT_CLASS] = [0, 1, 3];

export function startsLikeHdf5(head: Buffer): boolean {
  return head.toString('hex', 0, 8) === SIGNATURE;
}

async function loadLibrary(): Promise<{ h5: typeof H5; files: NonNullable<typeof H5.FS> }> {
  const h5 = await import('h5wasm');
  const module = await h5.ready;
  // Otherwise HDF5 prints its errors, and goes on with whatever is in memory.
  module.activate_throwing_error_handler();
  return { h5, files: module.FS };
}

/** Reads the groups and the arrays of numbers whose paths are wanted. */
export async function decodeHdf5(bytes: Uint8Array, isWanted: (path: string) => boolean): Promise<Hdf5> {
  const { h5, files } = await loadLibrary();
  const content: Hdf5 = { groups: new Map(), arrays: new Map() };
  files.writeFile(FILE_NAME, bytes, { canOwn: true } as object);
  try {
    const file = new h5.File(FILE_NAME, 'r');
    try {
      for (const path of ['', ...file.paths().filter(isWanted)]) {
        const entity = path === '' ? file : file.get(path);
        if (entity instanceof h5.Group) content.groups.set(path, textAttributesOf(entity));
        else if (entity instanceof h5.Dataset && entity.metadata.type !== TEXT_CLASS)
          content.arrays.set(path, arrayOf(entity));
      }
    } finally {
      file.close();
    }
    return content;
  } catch (error) {
    if (error instanceof TfshardError) throw error;
    const reason = [...messageOf(error).matchAll(/#\d+: .*?\(\): ([^:\n]*)/g)].at(-1)?.[1] ?? messageOf(error);
    throw new TfshardError(`its HDF5 data cannot be read: ${reason}`, {
      hint: 'The file is damaged or cut off. Fetch it again.',
      cause: error,
    });
  } finally {
    files.unlink(FILE_NAME);
  }
}

function textAttributesOf(group: H5.Group): Attributes {
  const texts = Object.entries(group.attrs).filter(([, { metadata }]) => metadata.type === TEXT_CLASS);
  return Object.fromEntries(texts.map(([name, { value }]) => [name, value as string | string[]]));
}

function arrayOf(dataset: H5.Dataset): StoredArray {
  const { type, size } = dataset.metadata;
  if (type !== INTEGER_CLASS && !(type === FLOAT_CLASS && size >= 4))
    throw new TfshardError(`the weights ${show(dataset.path)} are of a type that is not supported`, {
      hint: 'Save the model with float32 weights.',
    });
  const { value } = dataset;
  const items = (ArrayBuffer.isView(value) ? value : [value]) as ArrayLike<number | bigint>;
  return {
    shape: dataset.shape ?? [],
    values: items instanceof Float32Array ? items : Float32Array.from(items, Number),
  };
}

export async function encodeHdf5({ groups, arrays }: Hdf5): Promise<Uint8Array> {
  const { h5, files } = await loadLibrary();
  const file = new h5.File(FILE_NAME, 'w');
  const made = new Map<string, H5.Group>([['', file]]);
  const split = (path: string): [parent: H5.Group, name: string] => {
    const names = path.split('/');
    return [groupAt(names.slice(0, -1).join('/')), names.at(-1)!];
  };
  const groupAt = (path: string): H5.Group => {
    if (!made.has(path)) {
      const [parent, name] = split(path);
      made.set(path, parent.create_group(name));
    }
    return made.get(path)!;
  };
  for (const [path, attributes] of groups) {
    const group = groupAt(path);
    for (const [name, value] of Object.entries(attributes)) group.create_attribute(name, value);
  }
  for (const [path, { shape, values }] of arrays) {
    const [parent, name] = split(path);
    parent.create_dataset({ name, data: values, shape, dtype: '<f' });
  }
  file.close();
  const bytes = files.readFile(FILE_NAME);
  files.unlink(FILE_NAME);
  return bytes;
}

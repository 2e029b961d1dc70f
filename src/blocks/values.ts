/** Values as they come from a dataset or from a user's hook. */
import { wrongType } from '../features/scalars.js';
import { flattenTensor, isList, isShaped, type FlatTensor } from '../features/tensors.js';
import { ownField, type Row } from '../support/objects.js';
import { isPlainObject } from '../support/text.js';

export function valueAt(row: unknown, names: readonly string[]): unknown {
  let value = row;
  for (const name of names)
    value = typeof value === 'object' && value !== null ? ownField(value as Row, name) : undefined;
  return value;
}

/** A scalar has the shape `[1]`, and a sparse vector is made dense. */
export function flatten(value: unknown, path: string): FlatTensor {
  if (typeof value !== 'object' || value === null) return { data: [value], shape: [1] };
  if (isShaped(value)) return value;
  if (isPlainObject(value) && isList(value.indices) && isList(value.values)) {
    const { indices, values } = value;
    const data = new Array<unknown>(Number(value.size)).fill(0);
    for (let index = 0; index < indices.length; index++) data[Number(indices[index])] = values[index];
    return { data, shape: [data.length] };
  }
  if (Buffer.isBuffer(value) || !isList(value))
    throw wrongType(path, 'a number, a text or a list of them', value, 'Convert it in the module.');
  let rank = 0;
  for (let inner: unknown = value; isList(inner); inner = inner[0]) rank++;
  return flattenTensor(value, new Array<null>(rank).fill(null), path);
}

export function copyOf(value: unknown, copiesLists: boolean): unknown {
  if (Array.isArray(value)) return copiesLists ? value.map((item) => copyOf(item, true)) : value;
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, copyOf(item, copiesLists)]));
}

/** A column's value, whatever its form, as flat items with a shape. */
import { valueError } from '../features/scalars.js';
import { flattenTensor, isList, isShaped, type FlatTensor } from '../features/tensors.js';
import { isPlainObject, show } from '../support/text.js';
import type { Column } from './columns.js';

export function isMissing(value: unknown): value is null | undefined {
  return value === null || value === undefined;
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
  if (Buffer.isBuffer(value) || !isList(value)) throw notNumeric(path, value);
  let rank = 0;
  for (let inner: unknown = value; isList(inner); inner = inner[0]) rank++;
  return flattenTensor(value, new Array<null>(rank).fill(null), path);
}

/** An item as a double; NaN where it is missing. A class's name stands for its index. */
export function toNumber(item: unknown, { path, classes }: Column): number {
  if (typeof item === 'number') return item;
  if (typeof item === 'bigint' || typeof item === 'boolean') return Number(item);
  if (isMissing(item)) return NaN;
  const index = typeof item === 'string' ? (classes?.names?.indexOf(item) ?? -1) : -1;
  if (index >= 0) return index;
  throw classes ? valueError(path, `has the unknown label ${show(item)}`) : notNumeric(path, item);
}

/** What a value adds to, or looks up in, a vocabulary. */
export function termsOf(value: unknown, { adapter, path, classes }: Column): (string | undefined)[] {
  if (adapter === 'tokens') {
    if (typeof value === 'object' && value !== null)
      throw valueError(path, `must be text for input.tokens, not ${show(value)}`);
    return isMissing(value)
      ? []
      : (String(value as string)
          .toLowerCase()
          .match(/[\p{L}\p{M}\p{N}]+(?:['’][\p{L}]+)*/gu) ?? []);
  }
  const term = (item: unknown): string | undefined =>
    isMissing(item)
      ? undefined
      : typeof item === 'number'
        ? (classes?.names?.[item] ?? String(item))
        : String(item as string);
  return Buffer.isBuffer(value) ? [value.toString('latin1')] : Array.from(flatten(value, path).data, term);
}

export function needsVocabulary({ adapter, classes }: Column): boolean {
  return adapter === 'lookup' || adapter === 'tokens' || (adapter === 'oneHot' && !classes);
}

function notNumeric(path: string, value: unknown): Error {
  return valueError(
    path,
    `is ${show(value)}, where the model needs numbers`,
    'Use input.lookup(), input.oneHot() or input.tokens(…) for text, or convert it in prepare.',
  );
}

/** The types that `--types` names. */
import { type Dtype, DTYPE_NAMES, type Shape } from '../../columns/dtypes.js';
import { type Schema, sequenceOf, tensorOf } from '../../features/schema.js';
import { UsageError } from '../../support/errors.js';
import { show } from '../../support/text.js';

/** A single value, or lists of them: `float32[]`, `float32[3]`, `int64[][]`, `list<text>`. */
export type TypeName = Dtype | `${Dtype}[${string}]` | `list<${string}>`;

/** Whether an object in JSON is a list of keys and values, or has a feature for each key. */
export type ObjectTypeName = 'map' | 'dict';

export interface CellType {
  dtype: Dtype;
  /** The length of each level of lists, outermost first. A single value has none. */
  lengths: Shape;
}

/** The column that holds the keys which few JSON rows share. Under the type `dict` each of those is a column instead. */
export const RARE_KEYS = 'entries';

const MAX_LEVELS = 16;

export function isObjectType(name: unknown): name is ObjectTypeName {
  return name === 'map' || name === 'dict';
}

export function parseTypeName(name: string): CellType {
  const lengths: (number | null)[] = [];
  let inner = String(name).replaceAll(' ', '');
  for (; /^list<.*>$/.test(inner); inner = inner.slice('list<'.length, -1)) lengths.push(null);
  const [, dtype = '', brackets = ''] = /^(\w+)((?:\[(?:[1-9]\d{0,8})?\])*)$/.exec(inner.replaceAll(',', '][')) ?? [];
  for (const [, digits] of brackets.matchAll(/\[(\d*)\]/g)) lengths.push(digits === '' ? null : Number(digits));
  if (DTYPE_NAMES.includes(dtype) && lengths.length <= MAX_LEVELS) return { dtype: dtype as Dtype, lengths };
  throw new UsageError(`${show(name)} is not a type`, {
    hint: `Choose from ${DTYPE_NAMES.join(', ')}; lists of those, such as float32[], float32[3] or int64[][]; image, audio, file or bytes for paths; map or dict for objects in JSON.`,
  });
}

/** The innermost levels of fixed length make a tensor, and each level around those a sequence. */
export function schemaOfType({ dtype, lengths }: CellType): Schema {
  if (!lengths.includes(null)) return tensorOf(dtype, lengths);
  const [length, ...inner] = lengths;
  return { ...sequenceOf(schemaOfType({ dtype, lengths: inner })), ...(length !== null && { length }) };
}

// What the functions in `feature` share: checking their options.

import { childPath } from '../columns/column-names.js';
import { type Dtype, DTYPE_NAMES, type Shape } from '../columns/dtypes.js';
import { TfshardError } from '../support/errors.js';
import { limit, limitError } from '../support/limits.js';
import { checkOptionNames, type Effect, reportUnknownOptions } from '../support/options.js';
import { isPlainObject, show } from '../support/text.js';
import { dictOf, type Schema } from './schema.js';
import type { Feature } from './types.js';

/** Every feature takes a description, which TFDS shows in its catalogue. */
export interface Documented {
  doc?: string | { description?: string; valueRange?: string };
}

export function typed<Value>(schema: Schema, { doc: given = '' }: Documented = {}): Feature<Value> {
  const { description: doc = '', valueRange = '' } = isPlainObject(given)
    ? checkOptionNames(`a feature's doc`, given, ['description', 'valueRange'])
    : { description: given, valueRange: '' };
  if (typeof doc !== 'string' || typeof valueRange !== 'string')
    throw new TfshardError(`a feature's doc is text, not ${show(given)}`);
  return { ...schema, ...(doc && { doc }), ...(valueRange && { valueRange }) } as Feature<Value>;
}

/** For the features that have always run with unknown options. Anything but an object is none, as in `names.map(feature.text)`. */
export function lenient<Options>(
  kind: string,
  options: Options | undefined,
  effects: Record<string, Effect> = {},
): Partial<Options> {
  reportUnknownOptions(`feature.${kind}`, options, { doc: 'nothing', ...effects });
  return isPlainObject(options) ? options : {};
}

/** Turns what a user wrote, with plain objects for nesting, into a schema. */
export function toSchema(tree: unknown, path = '', depth = 0): Schema {
  const subject = path === '' ? 'features' : `feature ${show(path)}`;
  if (!isPlainObject(tree)) {
    throw new TfshardError(`${subject} is ${show(tree)}, not a feature or an object of features`, {
      hint:
        typeof tree === 'function'
          ? 'Call it, as in feature.text().'
          : 'Use feature.text(), feature.int64(), feature.sequence(…) and so on.',
    });
  }
  // A nested feature that is named "kind" is an object, never a string.
  if (typeof tree.kind === 'string') return tree as unknown as Schema;
  if (depth > limit('NESTING')) throw limitError('NESTING', `the nesting of ${subject}`);
  const names = Object.keys(tree);
  if (names.length === 0) throw new TfshardError(`${subject} has no fields`);
  return dictOf(
    names.map((name) => [checkFieldName(name, path), toSchema(tree[name], childPath(path, name), depth + 1)]),
  );
}

/** The length of a sequence, where it is fixed. */
export function checkLength(kind: string, length: number | undefined | null): { length?: number } {
  if (length === undefined || length === null) return {};
  if (!isCount(length)) throw misuse(kind, 'length is a whole number of at least 1');
  return { length };
}

export function checkFieldName(name: string, path: string): string {
  if (typeof name === 'string' && name !== '' && name.isWellFormed()) return name;
  throw new TfshardError(`${show(name)}${path && ` in ${show(path)}`} cannot name a feature`, {
    hint: 'A name is well-formed text that is not empty.',
  });
}

export function checkDtype(kind: string, dtype: Dtype, names = DTYPE_NAMES): Dtype {
  if (!names.includes(dtype)) throw misuse(kind, `dtype ${show(dtype)} is not one of ${names.join(', ')}`);
  return dtype;
}

export function checkShape(kind: string, shape: Shape): Shape {
  if (Array.isArray(shape) && shape.every((length) => length === null || isCount(length))) return shape as Shape;
  throw misuse(kind, 'shape is a list of lengths of at least 1, with null for a dimension of any length');
}

export function isCount(value: unknown): boolean {
  return Number.isSafeInteger(value) && (value as number) > 0;
}

export function misuse(kind: string, rule: string): TfshardError {
  return new TfshardError(`feature.${kind}: ${rule}`);
}

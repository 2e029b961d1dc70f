// What the functions in `feature` share: checking their options.

import { type Dtype, DTYPE_NAMES, type Shape } from '../columns/dtypes.js';
import { TfshardError } from '../support/errors.js';
import { type Effect, reportUnknownOptions } from '../support/options.js';
import { isPlainObject, show } from '../support/text.js';
import type { Schema } from './schema.js';
import type { Feature } from './types.js';

/** Every feature takes a description, which TFDS shows in its catalogue. */
export interface Documented {
  doc?: string;
}

export function typed<Value>(schema: Schema, { doc }: Documented = {}): Feature<Value> {
  if (doc !== undefined && typeof doc !== 'string') throw new TfshardError(`a feature's doc is text, not ${show(doc)}`);
  return (doc ? { ...schema, doc } : schema) as Feature<Value>;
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

export function checkFieldName(name: string, path: string): string {
  if (typeof name === 'string' && name !== '' && !name.includes('/') && name.isWellFormed()) return name;
  throw new TfshardError(`${show(name)}${path && ` in ${show(path)}`} cannot name a feature`, {
    hint: 'A name is not empty and has no "/", which TFDS reads as nesting. Nest with a plain object instead.',
  });
}

export function checkDtype(kind: string, dtype: Dtype): Dtype {
  if (!DTYPE_NAMES.includes(dtype)) throw misuse(kind, `dtype ${show(dtype)} is not one of ${DTYPE_NAMES.join(', ')}`);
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

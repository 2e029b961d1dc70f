import { childPath } from '../columns/column-names.js';
import { type Dtype, isNumeric, type Shape } from '../columns/dtypes.js';
import { TfshardError } from '../support/errors.js';
import { limit, limitError } from '../support/limits.js';
import { checkOptionNames } from '../support/options.js';
import { isPlainObject, show } from '../support/text.js';
import {
  checkDtype,
  checkFieldName,
  checkShape,
  type Documented,
  isCount,
  lenient,
  misuse,
  typed,
} from './declaring.js';
import { kindMakers, plainSchema } from './kinds/registry.js';
import { dictOf, type DictSchema, optionalOf, type Schema, tensorOf } from './schema.js';
import type { Feature, FeatureTree, ScalarValue, TensorValue, ValueOf } from './types.js';

const scalar =
  <Type extends Dtype>(dtype: Type) =>
  (options?: Documented): Feature<ScalarValue<Type>> =>
    typed(tensorOf(dtype), lenient(dtype, options));

/** The kinds of value that a dataset can hold. */
export const feature = {
  text: scalar('text'),
  bytes: scalar('bytes'),
  bool: scalar('bool'),
  int32: scalar('int32'),
  int64: scalar('int64'),
  float32: scalar('float32'),
  float64: scalar('float64'),

  /** `null` in the shape is a dimension of any length. `zlib` compresses each value. */
  tensor<Type extends Dtype>(
    options: {
      dtype: Type;
      shape: Shape;
      encoding?: 'bytes' | 'zlib';
    } & Documented,
  ): Feature<TensorValue<Type>> {
    checkOptionNames('feature.tensor', options, ['dtype', 'shape', 'encoding', 'doc']);
    const { dtype, shape, encoding } = options;
    const tensor = tensorOf(checkDtype('tensor', dtype), checkShape('tensor', shape));
    if (encoding === undefined) return typed(tensor, options);
    if (!['bytes', 'zlib'].includes(encoding) || !isNumeric(dtype))
      throw misuse('tensor', `encoding is 'bytes' or 'zlib', and only for numbers`);
    return typed({ ...tensor, encoding }, options);
  },

  ...kindMakers(),

  /** With `length`, every list must have that many items. */
  sequence<Inner extends FeatureTree>(
    inner: Inner,
    given?: { length?: number } & Documented,
  ): Feature<readonly ValueOf<Inner>[]> {
    const options = lenient('sequence', given, { length: 'values' });
    const length = options.length ?? undefined;
    if (length !== undefined && !isCount(length)) throw misuse('sequence', 'length is a whole number of at least 1');
    return typed({ kind: 'sequence', inner: toSchema(inner), ...(length && { length }) }, options);
  },

  optional<Inner extends FeatureTree>(inner: Inner, options?: Documented): Feature<ValueOf<Inner> | null | undefined> {
    return typed(optionalOf(toSchema(inner)), lenient('optional', options));
  },
};

/** Turns what a user wrote, with plain objects for nesting, into a schema. */
function toSchema(tree: unknown, path = '', depth = 0): Schema {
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

/** The features of whole rows, which need names. */
export function toDictSchema(tree: unknown): DictSchema {
  const schema = plainSchema(toSchema(tree));
  if (schema.kind === 'dict') return schema;
  throw new TfshardError('features must be an object of named features', {
    hint: 'For example: features: { text: feature.text() }',
  });
}

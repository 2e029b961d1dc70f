import { type Dtype, DTYPE_NAMES, isNumeric, type Shape } from '../columns/dtypes.js';
import { TfshardError } from '../support/errors.js';
import { checkOptionNames } from '../support/options.js';
import { isPlainObject } from '../support/text.js';
import { checkDtype, checkLength, checkShape, type Documented, lenient, misuse, toSchema, typed } from './declaring.js';
import { kindMakers, plainSchema } from './kinds/registry.js';
import { dictOf, type DictSchema, optionalOf, type Schema, tensorOf, type TensorSchema } from './schema.js';
import { pythonFeature } from './tfds/feature-json.js';
import type { Feature, Features, FeatureTree, RowOf, ScalarValue, TensorDtype, TensorValue, ValueOf } from './types.js';
import { HALF_DTYPES, isHalf } from './values/halves.js';

const scalar =
  <Type extends TensorDtype>(dtype: Type) =>
  (options?: Documented): Feature<ScalarValue<Type>> =>
    typed(declaredTensor(dtype, dtype, []), lenient(dtype, options));

/** With `anyBytes`, it also takes bytes that are not UTF-8, as TFDS's text does. */
function text(options: { anyBytes: true } & Documented): Feature<string | Uint8Array>;
function text(options?: { anyBytes?: boolean } & Documented): Feature<string>;
function text(given?: { anyBytes?: boolean } & Documented): Feature {
  const options = lenient('text', given, { anyBytes: 'values' });
  return typed({ ...tensorOf('text'), ...(options.anyBytes && { anyBytes: true }) }, options);
}

/** The kinds of value that a dataset can hold. */
export const feature = {
  text,
  bytes: scalar('bytes'),
  bool: scalar('bool'),
  int32: scalar('int32'),
  int64: scalar('int64'),
  float16: scalar('float16'),
  bfloat16: scalar('bfloat16'),
  float32: scalar('float32'),
  float64: scalar('float64'),

  /** One value of any dtype, which TFDS sees as a `Scalar`. */
  scalar<Type extends TensorDtype>(options: { dtype: Type } & Documented): Feature<ScalarValue<Type>> {
    checkOptionNames('feature.scalar', options, ['dtype', 'doc']);
    const tensor = declaredTensor('scalar', options.dtype, []);
    // A Scalar has no encoding, and without one TFDS would round a float64.
    const isScalarClass = tensor.encoding === 'none' && tensor.dtype !== 'text';
    return typed({ ...tensor, ...(isScalarClass && { tfds: pythonFeature('scalar.Scalar', {}) }) }, options);
  },

  /** `null` in the shape is a dimension of any length. `zlib` compresses each value. */
  tensor<Type extends TensorDtype>(
    options: {
      dtype: Type;
      shape: Shape;
      encoding?: 'bytes' | 'zlib';
    } & Documented,
  ): Feature<TensorValue<Type>> {
    checkOptionNames('feature.tensor', options, ['dtype', 'shape', 'encoding', 'doc']);
    const { dtype, shape, encoding } = options;
    const tensor = declaredTensor('tensor', dtype, shape);
    if (encoding === undefined) return typed(tensor, options);
    if (!['bytes', 'zlib'].includes(encoding) || !isNumeric(tensor.dtype))
      throw misuse('tensor', `encoding is 'bytes' or 'zlib', and only for numbers`);
    return typed({ ...tensor, encoding }, options);
  },

  ...kindMakers(),

  /** The same as the plain object, but it takes a `doc`, and may be empty. */
  dict<Fields extends Features>(fields: Fields, options: Documented = {}): Feature<RowOf<Fields>> {
    checkOptionNames('feature.dict', options, ['doc']);
    const schema = isPlainObject(fields) && Object.keys(fields).length === 0 ? dictOf([]) : toSchema(fields);
    if (schema.kind !== 'dict') throw misuse('dict', 'it takes an object of named features');
    return typed(schema, options);
  },

  /** With `length`, every list must have that many items. */
  sequence<Inner extends FeatureTree>(
    inner: Inner,
    given?: { length?: number } & Documented,
  ): Feature<readonly ValueOf<Inner>[]> {
    const options = lenient('sequence', given, { length: 'values' });
    return typed({ kind: 'sequence', inner: toSchema(inner), ...checkLength('sequence', options.length) }, options);
  },

  optional<Inner extends FeatureTree>(inner: Inner, options?: Documented): Feature<ValueOf<Inner> | null | undefined> {
    return typed(optionalOf(toSchema(inner)), lenient('optional', options));
  },
};

function declaredTensor(kind: string, dtype: TensorDtype, shape: Shape): TensorSchema {
  checkDtype(kind, dtype as Dtype, [...DTYPE_NAMES, ...HALF_DTYPES]);
  checkShape(kind, shape);
  return isHalf(dtype) ? { ...tensorOf('float32', shape), precision: dtype } : tensorOf(dtype, shape);
}

/** The features of whole rows, which need names. */
export function toDictSchema(tree: unknown): DictSchema {
  const declared = toSchema(tree);
  const schema = plainSchema(declared);
  if (schema.kind !== 'dict') {
    throw new TfshardError('features must be an object of named features', {
      hint: 'For example: features: { text: feature.text() }',
    });
  }
  const { doc, valueRange, tfds } = declared;
  const described: Schema = {
    ...schema,
    ...(doc && { doc }),
    ...(valueRange && { valueRange }),
    ...(tfds && { tfds }),
  };
  return described;
}

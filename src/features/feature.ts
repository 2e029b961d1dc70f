import { TfshardError } from '../support/errors.js';
import { limit, limitError } from '../support/limits.js';
import { checkOptionNames, reportUnknownOptions, type Effect } from '../support/options.js';
import { isPlainObject, show } from '../support/text.js';
import { DTYPE_NAMES, isNumeric, type Dtype, type NumericDtype, type Shape } from '../columns/dtypes.js';
import {
  BBOX_FORMATS,
  childPath,
  dictOf,
  optionalOf,
  plainSchema,
  tensorOf,
  type BboxFormat,
  type ClassLabelSchema,
  type DictSchema,
  type Schema,
} from './schema.js';
import type {
  AudioValue,
  BboxValue,
  Feature,
  FeatureTree,
  ImageValue,
  NumberValue,
  ScalarValue,
  SparseValue,
  TensorValue,
  ValueOf,
} from './types.js';

/** Every feature takes a description, which TFDS shows in its catalogue. */
export interface Documented {
  doc?: string;
}

function typed<Value>(schema: Schema, { doc }: Documented = {}): Feature<Value> {
  if (doc !== undefined && typeof doc !== 'string') throw new TfshardError(`a feature's doc is text, not ${show(doc)}`);
  return (doc ? { ...schema, doc } : schema) as Feature<Value>;
}

/** For the features that have always run with unknown options. Anything but an object is none, as in `names.map(feature.text)`. */
function lenient<Options>(
  kind: string,
  options: Options | undefined,
  effects: Record<string, Effect> = {},
): Partial<Options> {
  reportUnknownOptions(`feature.${kind}`, options, { doc: 'nothing', ...effects });
  return isPlainObject(options) ? options : {};
}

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

  /** Takes a name or an index; -1 means no label. */
  classLabel(options: ({ names: readonly string[] } | { numClasses: number }) & Documented): Feature<NumberValue> {
    checkOptionNames('feature.classLabel', options, ['names', 'numClasses', 'doc']);
    if ('names' in options && 'numClasses' in options) throw misuse('classLabel', 'give names or numClasses, not both');
    if ('names' in options) return typed(namedLabel(options.names), options);
    if (!isCount(options.numClasses)) throw misuse('classLabel', 'give names, or numClasses of at least 1');
    return typed({ kind: 'classLabel', numClasses: options.numClasses }, options);
  },

  /**
   * The shape is `[height, width, channels]`. With `resize`, images of another size are stretched to it.
   * `dtype` keeps 16-bit or float pixels. With `palette: 'indexes'` a palette PNG gives its numbers, as a mask needs.
   */
  image(
    options: {
      shape?: Shape;
      resize?: boolean;
      dtype?: 'uint8' | 'uint16' | 'float32';
      palette?: 'colors' | 'indexes';
    } & Documented = {},
  ): Feature<ImageValue> {
    checkOptionNames('feature.image', options, ['shape', 'resize', 'dtype', 'palette', 'doc']);
    const { resize, dtype = 'uint8', palette = 'colors' } = options;
    const hasOneChannel = dtype === 'float32' || palette === 'indexes';
    const { shape = [null, null, hasOneChannel ? 1 : 3] } = options;
    if (!['uint8', 'uint16', 'float32'].includes(dtype)) throw misuse('image', 'dtype is uint8, uint16 or float32');
    if (!['colors', 'indexes'].includes(palette)) throw misuse('image', `palette is 'colors' or 'indexes'`);
    if (hasOneChannel && shape[2] !== 1) throw misuse('image', 'float32 pixels and palette indexes have one channel');
    if (checkShape('image', shape).length !== 3 || ![1, 2, 3, 4].includes(shape[2] ?? 0)) {
      throw misuse('image', 'shape is [height, width, channels], with 1 to 4 channels');
    }
    if (resize && shape.includes(null)) throw misuse('image', 'resize needs a height and a width');
    return typed(
      {
        kind: 'image',
        shape,
        ...(resize && { resize }),
        ...(dtype !== 'uint8' && { dtype }),
        ...(palette === 'indexes' && { palette }),
      },
      options,
    );
  },

  /** Takes samples, or a PCM WAV file. The shape is `[length]` or `[length, channels]`. */
  audio(options: { sampleRate?: number; dtype?: NumericDtype; shape?: Shape } & Documented = {}): Feature<AudioValue> {
    checkOptionNames('feature.audio', options, ['sampleRate', 'dtype', 'shape', 'doc']);
    const { sampleRate, dtype = 'int64', shape = [null] } = options;
    if (![1, 2].includes(checkShape('audio', shape).length) || shape[1] === null)
      throw misuse('audio', 'shape is [length] or [length, channels]');
    if (sampleRate !== undefined && !isCount(sampleRate))
      throw misuse('audio', 'sampleRate is a whole number of hertz');
    return typed(
      { kind: 'audio', dtype: checkDtype('audio', dtype), shape, ...(sampleRate && { sampleRate }) },
      options,
    );
  },

  /** `[ymin, xmin, ymax, xmax]`, as fractions of the image's size, unless `format` says otherwise. */
  bbox(given?: { format?: BboxFormat } & Documented): Feature<BboxValue> {
    const options = lenient('bbox', given, { format: 'values' });
    const format = BBOX_FORMATS.find((known) => known === String(options.format ?? 'REL_YXYX').toUpperCase());
    if (!format) throw misuse('bbox', `format is one of ${BBOX_FORMATS.join(', ')}, not ${show(options.format)}`);
    return typed({ kind: 'bbox', ...(format !== 'REL_YXYX' && { format }) }, options);
  },

  translation<const Language extends string>(
    options: {
      languages: readonly Language[];
    } & Documented,
  ): Feature<Record<Language, string>> {
    checkOptionNames('feature.translation', options, ['languages', 'doc']);
    const { languages } = options;
    if (!Array.isArray(languages) || languages.length === 0 || new Set(languages).size < languages.length) {
      throw misuse('translation', 'languages is a list of distinct names');
    }
    for (const language of languages as readonly string[]) checkFieldName(language, '');
    return typed({ kind: 'translation', languages: [...(languages as readonly string[])].sort() }, options);
  },

  /** A vector of `size` values, of which only those at `indices` are stored. */
  sparse(options: { dtype?: NumericDtype; size?: number } & Documented = {}): Feature<SparseValue> {
    checkOptionNames('feature.sparse', options, ['dtype', 'size', 'doc']);
    const { dtype = 'float32', size } = options;
    if (size !== undefined && !isCount(size)) throw misuse('sparse', 'size is a whole number of at least 1');
    return typed({ kind: 'sparse', dtype: checkDtype('sparse', dtype), ...(size && { size }) }, options);
  },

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

/** The features of whole rows, which need names. */
export function toDictSchema(tree: unknown): DictSchema {
  const schema = plainSchema(toSchema(tree));
  if (schema.kind === 'dict') return schema;
  throw new TfshardError('features must be an object of named features', {
    hint: 'For example: features: { text: feature.text() }',
  });
}

// TFDS keeps class names one to a line, and strips each as Python does.
// eslint-disable-next-line no-control-regex
const UNSTORABLE_NAME = /^$|^[\s\x1c-\x1f\x85]|[\s\x1c-\x1f\x85]$|[\r\n]/;

export function namedLabel(names: readonly string[]): ClassLabelSchema {
  if (!Array.isArray(names) || names.length === 0) throw misuse('classLabel', 'names is a list of at least one name');
  const seen = new Set<string>();
  for (const name of names as readonly unknown[]) {
    if (typeof name !== 'string' || UNSTORABLE_NAME.test(name) || !name.isWellFormed()) {
      throw new TfshardError(`${show(name)} cannot be a class name`, {
        hint: 'TFDS needs class names to be text that is not empty, has no line break, and has no space at either end.',
      });
    }
    if (seen.has(name)) throw misuse('classLabel', `the name ${show(name)} is given twice`);
    seen.add(name);
  }
  return { kind: 'classLabel', numClasses: names.length, names: [...seen] };
}

function checkFieldName(name: string, path: string): string {
  if (typeof name === 'string' && name !== '' && !name.includes('/') && name.isWellFormed()) return name;
  throw new TfshardError(`${show(name)}${path && ` in ${show(path)}`} cannot name a feature`, {
    hint: 'A name is not empty and has no "/", which TFDS reads as nesting. Nest with a plain object instead.',
  });
}

function checkDtype(kind: string, dtype: Dtype): Dtype {
  if (!DTYPE_NAMES.includes(dtype)) throw misuse(kind, `dtype ${show(dtype)} is not one of ${DTYPE_NAMES.join(', ')}`);
  return dtype;
}

function checkShape(kind: string, shape: Shape): Shape {
  if (Array.isArray(shape) && shape.every((length) => length === null || isCount(length))) return shape as Shape;
  throw misuse(kind, 'shape is a list of lengths of at least 1, with null for a dimension of any length');
}

function isCount(value: unknown): boolean {
  return Number.isSafeInteger(value) && (value as number) > 0;
}

function misuse(kind: string, rule: string): TfshardError {
  return new TfshardError(`feature.${kind}: ${rule}`);
}

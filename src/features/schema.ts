/** A dataset's features as plain JSON. Tasks carry it, and `tfshard.json` stores it, so its shapes are a file format. */
import { childPath } from '../columns/column-names.js';
import type { Dtype, Shape } from '../columns/dtypes.js';
import type { LogicalType } from '../formats/logical/types.js';
import type { KindSchema } from './kinds/registry.js';
import type { FeatureJson } from './tfds/feature-json.js';
import type { HalfDtype } from './values/halves.js';

/** A scalar is a tensor of shape `[]`. */
export interface TensorSchema {
  kind: 'tensor';
  dtype: Dtype;
  shape: Shape;
  /** Whether tf.Example holds it as a list of values, as their raw bytes, or as those compressed. */
  encoding: 'none' | 'bytes' | 'zlib';
  /** Set on float32 whose values are those of a 16-bit type, which is what TFDS is told. */
  precision?: HalfDtype;
  /** Set on text that may also hold values that are not UTF-8, as TFDS's may. */
  anyBytes?: true;
}

export interface DictSchema {
  kind: 'dict';
  /** Pairs, because an object would reorder names that look like numbers. */
  fields: readonly Field[];
}

export type Field = readonly [name: string, schema: Schema];

export interface SequenceSchema {
  kind: 'sequence';
  inner: Schema;
  length?: number;
}

export interface OptionalSchema {
  kind: 'optional';
  inner: Schema;
}

/** What every other kind is stored as. */
export type BasicSchema = TensorSchema | DictSchema | SequenceSchema | OptionalSchema;

/** A feature as Hugging Face's `datasets` writes it in JSON. */
export interface HuggingFaceFeature {
  _type: string;
  [option: string]: unknown;
}

/** What a feature was in the file that it came from. The `hub` layout writes it back, and no other layout heeds it. */
export interface Provenance {
  /** Of a tensor's values, or of a sequence itself. */
  logical?: LogicalType;
  huggingFace?: HuggingFaceFeature;
  /** The feature beside this one, of whose images or sounds it holds the paths. */
  pathsOf?: string;
  /** The width of the integers that a sound's samples span. */
  sampleBits?: number;
}

export interface Description {
  doc?: string;
  /** Free text, such as "From 1 to 10". */
  valueRange?: string;
  /**
   * What `features.json` says of the feature, where that is not what we would say: only the name of its class, or the
   * whole entry. With the whole entry, the feature is also laid out as TFDS lays it out.
   */
  tfds?: FeatureJson;
}

export type Schema = Description & Provenance & (BasicSchema | KindSchema);

export function tensorOf(dtype: Dtype, shape: Shape = []): TensorSchema {
  const unknownDimensions = shape.filter((length) => length === null).length;
  const needsBytes = dtype === 'float64' || (unknownDimensions > 1 && dtype !== 'text' && dtype !== 'bytes');
  return { kind: 'tensor', dtype, shape, encoding: needsBytes ? 'bytes' : 'none' };
}

/** One slice of a tensor along its first axis. */
export function itemOf({ dtype, shape, precision, anyBytes }: TensorSchema): TensorSchema {
  return { ...tensorOf(dtype, shape.slice(1)), ...(precision && { precision }), ...(anyBytes && { anyBytes }) };
}

export function dictOf(fields: readonly Field[]): DictSchema {
  return { kind: 'dict', fields };
}

export function sequenceOf(inner: Schema): Schema {
  return { kind: 'sequence', inner };
}

export function optionalOf(inner: Schema): Schema {
  return inner.kind === 'optional' ? inner : { kind: 'optional', inner };
}

export function withoutOptional(schema: Schema): Schema {
  return schema.kind === 'optional' ? schema.inner : schema;
}

export function isScalar(schema: Schema): schema is TensorSchema {
  return schema.kind === 'tensor' && schema.shape.length === 0;
}

/** Every feature that has no features inside it, with its `/`-joined path. */
export function leavesOf(schema: Schema, path = ''): Field[] {
  if (schema.kind === 'dict') return schema.fields.flatMap(([name, field]) => leavesOf(field, childPath(path, name)));
  return 'inner' in schema ? leavesOf(schema.inner, path) : [[path, schema]];
}

/** The names along a path, of which some may hold a `/` themselves. */
export function namesAlong(schema: Schema, path: string): string[] {
  if ('inner' in schema) return namesAlong(schema.inner, path);
  const fields = schema.kind === 'dict' && path.includes('/') ? schema.fields : [];
  if (fields.some(([name]) => name === path)) return [path];
  for (const [name, field] of fields) {
    const isAbove = ([leaf]: Field): boolean => `${leaf}/`.startsWith(`${path}/`);
    if (path.startsWith(`${name}/`) && leavesOf(field, name).some(isAbove))
      return [name, ...namesAlong(field, path.slice(name.length + 1))];
  }
  return path.split('/');
}

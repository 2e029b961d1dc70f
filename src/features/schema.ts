/** A dataset's features as plain JSON. Tasks carry it, and `tfshard.json` stores it, so its shapes are a file format. */
import { formatShape, type Dtype, type Shape } from '../columns/dtypes.js';

/** A scalar is a tensor of shape `[]`. */
export interface TensorSchema {
  kind: 'tensor';
  dtype: Dtype;
  shape: Shape;
  /** Whether tf.Example holds it as a list of values, as their raw bytes, or as those compressed. */
  encoding: 'none' | 'bytes' | 'zlib';
}

export interface ClassLabelSchema {
  kind: 'classLabel';
  numClasses: number;
  names?: readonly string[];
}

export interface ImageSchema {
  kind: 'image';
  /** Height, width, channels. */
  shape: Shape;
  resize?: boolean;
  /** Left out for uint8. A float32 image has one channel, and is stored as an RGBA PNG of its bytes, as in TFDS. */
  dtype?: 'uint16' | 'float32';
  /** Set where a palette PNG stands for its indexes. */
  palette?: 'indexes';
}

export interface AudioSchema {
  kind: 'audio';
  dtype: Dtype;
  shape: Shape;
  sampleRate?: number;
}

export interface SparseSchema {
  kind: 'sparse';
  dtype: Dtype;
  size?: number;
}

export interface DictSchema {
  kind: 'dict';
  /** Pairs, because an object would reorder names that look like numbers. */
  fields: readonly Field[];
}

export type Field = readonly [name: string, schema: Schema];

/** The order of a box's four numbers. Those of the `REL_` formats are fractions of the image's size. */
export const BBOX_FORMATS = ['REL_YXYX', 'REL_XYXY', 'YXYX', 'XYXY', 'XYWH'] as const;
export type BboxFormat = (typeof BBOX_FORMATS)[number];

export type Schema = { doc?: string } & (
  | TensorSchema
  | ClassLabelSchema
  | ImageSchema
  | AudioSchema
  | SparseSchema
  | DictSchema
  | { kind: 'bbox'; format?: Exclude<BboxFormat, 'REL_YXYX'> }
  | { kind: 'translation'; languages: readonly string[] }
  | { kind: 'sequence'; inner: Schema; length?: number }
  | { kind: 'optional'; inner: Schema }
);

export function tensorOf(dtype: Dtype, shape: Shape = []): TensorSchema {
  const unknownDimensions = shape.filter((length) => length === null).length;
  const needsBytes = dtype === 'float64' || (unknownDimensions > 1 && dtype !== 'text' && dtype !== 'bytes');
  return { kind: 'tensor', dtype, shape, encoding: needsBytes ? 'bytes' : 'none' };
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

/** A feature's values, without the meaning that kinds such as `bbox` add to them. */
export type PlainSchema = Exclude<Schema, { kind: 'audio' | 'bbox' | 'sparse' | 'translation' }>;

export function plainSchema(schema: Schema): PlainSchema {
  switch (schema.kind) {
    case 'audio':
      return tensorOf(schema.dtype, schema.shape);
    case 'bbox':
      return tensorOf('float32', [4]);
    case 'translation':
      return dictOf(schema.languages.map((language) => [language, tensorOf('text')]));
    case 'sparse':
      return dictOf([
        ['indices', tensorOf('int64', [null])],
        ['values', tensorOf(schema.dtype, [null])],
        ['size', tensorOf('int64')],
      ]);
    default:
      return schema;
  }
}

export function childPath(path: string, name: string): string {
  return path === '' ? name : `${path}/${name}`;
}

/** Every feature that has no features inside it, with its `/`-joined path. */
export function leavesOf(schema: Schema, path = ''): Field[] {
  if (schema.kind === 'dict') return schema.fields.flatMap(([name, field]) => leavesOf(field, childPath(path, name)));
  return 'inner' in schema ? leavesOf(schema.inner, path) : [[path, schema]];
}

export function describeSchema(schema: Schema): string {
  switch (schema.kind) {
    case 'tensor':
      return schema.shape.length === 0 ? schema.dtype : schema.dtype + formatShape(schema.shape);
    case 'classLabel':
      return `classLabel(${schema.numClasses})`;
    case 'image':
      return `image${schema.dtype ? `(${schema.dtype})` : ''}${formatShape(schema.shape)}`;
    case 'audio':
      return `audio(${schema.dtype}${formatShape(schema.shape)}${schema.sampleRate ? `, ${schema.sampleRate} Hz` : ''})`;
    case 'bbox':
      return schema.format ? `bbox(${schema.format})` : 'bbox';
    case 'translation':
      return `translation(${schema.languages.join(', ')})`;
    case 'sparse':
      return `sparse(${schema.dtype}${schema.size === undefined ? '' : `, ${schema.size}`})`;
    case 'sequence':
    case 'optional':
      return `${schema.kind}(${describeSchema(schema.inner)})`;
    case 'dict':
      return `{${schema.fields.map(([name, field]) => `${name}: ${describeSchema(field)}`).join(', ')}}`;
  }
}

/**
 * How a schema is laid out in a tf.Example. The encoder, the decoder and the description that TFDS reads
 * are all made from this one tree, so they cannot disagree.
 */
import type { ListType } from '../../formats/example/writer.js';
import { limit, limitError } from '../../support/limits.js';
import { show } from '../../support/text.js';
import { preparerFor, type Preparer } from '../values/composites.js';
import { isFloat, isNumeric } from '../../columns/dtypes.js';
import {
  childPath,
  isScalar,
  plainSchema,
  tensorOf,
  type ClassLabelSchema,
  type ImageSchema,
  type Schema,
  type TensorSchema,
} from '../schema.js';
import { flattenTensor, nestValues } from '../values/tensors.js';

/**
 * How a missing value is marked: by leaving the feature out, by NaN, by the label -1, or as a list of
 * no items where a present value is a list of one.
 */
export type MissingMark = 'absent' | 'nan' | 'noLabel' | 'emptyList';

interface Node {
  path: string;
  /** The feature as declared. */
  schema: Schema;
  prepare?: Preparer;
}

export interface LeafLayout extends Node {
  node: 'leaf';
  stored: TensorSchema | ClassLabelSchema | ImageSchema;
  /** How many lists it lies in. From two on, TFDS stores flat values and row lengths. */
  depth: number;
}

export interface StructLayout extends Node {
  node: 'struct';
  fields: [name: string, layout: Layout][];
}

export interface ListLayout extends Node {
  node: 'list';
  inner: Layout;
}

export interface OptionalLayout extends Node {
  node: 'optional';
  inner: Layout;
  mark: MissingMark;
}

export type Layout = LeafLayout | StructLayout | ListLayout | OptionalLayout;

/**
 * `tfds` is what we write for TFDS to load. `exact` keeps every missing value apart from NaN and -1, for
 * rows on their way to typed Parquet. `foreign` is what TFDS itself wrote for such a schema.
 */
export type LayoutStyle = 'tfds' | 'exact' | 'foreign';

export function layoutOf(root: Schema, style: LayoutStyle): Layout {
  const maxNesting = limit('NESTING');
  const visit = (schema: Schema, path: string, depth: number, nesting: number): Layout => {
    if (nesting > maxNesting) throw limitError('NESTING', `the nesting of feature ${show(path)}`);
    const plain = plainSchema(schema);
    const common = { path, schema, prepare: preparerFor(schema, path) };
    if (plain.kind === 'dict') {
      return {
        ...common,
        node: 'struct',
        fields: plain.fields.map(([name, field]) => [name, visit(field, childPath(path, name), depth, nesting + 1)]),
      };
    }
    if (plain.kind === 'sequence')
      return { ...common, node: 'list', inner: visit(plain.inner, path, depth + 1, nesting + 1) };
    if (plain.kind === 'optional') {
      const mark = missingMark(plain.inner, depth, style);
      return {
        ...common,
        node: 'optional',
        mark,
        inner: visit(plain.inner, path, depth + (mark === 'emptyList' ? 1 : 0), nesting + 1),
      };
    }
    if (plain.kind === 'tensor' && style !== 'foreign' && needsLists(plain, depth)) {
      const prepare: Preparer = (value) => {
        const { data, shape } = flattenTensor(common.prepare ? common.prepare(value) : value, plain.shape, path);
        return nestValues(data, shape);
      };
      return {
        ...common,
        prepare,
        node: 'list',
        inner: visit(tensorOf(plain.dtype, plain.shape.slice(1)), path, depth + 1, nesting + 1),
      };
    }
    return { ...common, node: 'leaf', stored: plain, depth };
  };
  const layout = visit(root, '', 0, 0);
  const columns = layoutLeaves(layout).length;
  if (columns > limit('COLUMNS')) throw limitError('COLUMNS', `a schema of ${columns} columns`);
  return layout;
}

/** TFDS cannot stack tensors of varying shape into a sequence, nor store text with two unknown dimensions. */
function needsLists({ shape, dtype }: TensorSchema, depth: number): boolean {
  const unknownDimensions = shape.filter((length) => length === null).length;
  return depth > 0 ? unknownDimensions > 0 : unknownDimensions > 1 && !isNumeric(dtype);
}

function missingMark(inner: Schema, depth: number, style: LayoutStyle): MissingMark {
  if (style === 'foreign') return 'absent';
  if (style === 'exact')
    return depth === 0 && (isScalar(inner) || inner.kind === 'classLabel') ? 'absent' : 'emptyList';
  if (inner.kind === 'classLabel') return 'noLabel';
  if (!isScalar(inner)) return 'emptyList';
  if (isFloat(inner.dtype)) return 'nan';
  // In tf.data, TFDS fills an absent value with the type's least, which for other types is an everyday value.
  return depth === 0 && inner.encoding === 'none' && (inner.dtype === 'int32' || inner.dtype === 'int64')
    ? 'absent'
    : 'emptyList';
}

export function layoutLeaves(layout: Layout): LeafLayout[] {
  if (layout.node === 'leaf') return [layout];
  return layout.node === 'struct'
    ? layout.fields.flatMap(([, field]) => layoutLeaves(field))
    : layoutLeaves(layout.inner);
}

/** The lists of one leaf. With two or more unknown dimensions, each value comes with its shape. */
export interface LeafLists<List> {
  values: List;
  shapes?: List;
  /** For each list level below the outermost, the lists that hold its lengths. */
  rowLengths: List[][];
}

export function declareLists<List>(leaf: LeafLayout, declare: (name: string, type: ListType) => List): LeafLists<List> {
  const { stored, path, depth } = leaf;
  const hasShapes = stored.kind === 'tensor' && stored.shape.filter((length) => length === null).length > 1;
  const rowLengths = Array.from({ length: Math.max(0, depth - 1) }, (): List[] => []);
  const declareColumn = (name: string, type: ListType): List => {
    const list = declare(depth > 1 ? `${name}/ragged_flat_values` : name, type);
    rowLengths.forEach((lists, level) => lists.push(declare(`${name}/ragged_row_lengths_${level}`, 'int64')));
    return list;
  };
  const shapes = hasShapes ? declareColumn(`${path}/shape`, 'int64') : undefined;
  return { shapes, values: declareColumn(hasShapes ? `${path}/value` : path, listTypeOf(stored)), rowLengths };
}

function listTypeOf(stored: LeafLayout['stored']): ListType {
  if (stored.kind === 'classLabel') return 'int64';
  if (stored.kind === 'image' || stored.encoding !== 'none' || !isNumeric(stored.dtype)) return 'bytes';
  return isFloat(stored.dtype) ? 'float' : 'int64';
}

/**
 * How a schema is laid out in a tf.Example. The encoder, the decoder and the description that TFDS reads
 * are all made from this one tree, so they cannot disagree.
 */
import { childPath } from '../../columns/column-names.js';
import { isFloat, isNumeric } from '../../columns/dtypes.js';
import type { ListType } from '../../formats/example/lists.js';
import { limit, limitError } from '../../support/limits.js';
import { show } from '../../support/text.js';
import { kindOf, storedSchema } from '../kinds/registry.js';
import { isScalar, type Schema, tensorOf, type TensorSchema } from '../schema.js';

/**
 * How a missing value is marked: by leaving the feature out, by a value such as NaN, or as a list of
 * no items where a present value is a list of one.
 */
export type MissingMark = 'absent' | 'emptyList' | number;

interface Node {
  path: string;
  /** The feature as declared. */
  schema: Schema;
}

export interface LeafLayout extends Node {
  node: 'leaf';
  stored: TensorSchema;
  /** How many lists it lies in. From two on, TFDS stores flat values and row lengths. */
  depth: number;
  listNames: LeafLists<string>;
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
    const stored = storedSchema(schema);
    const common = { path, schema };
    if (stored.kind === 'dict') {
      const fields = stored.fields.map(([name, field]): [string, Layout] => [
        name,
        visit(field, childPath(path, name), depth, nesting + 1),
      ]);
      return { ...common, node: 'struct', fields };
    }
    if (stored.kind === 'optional') {
      const mark = missingMark(stored.inner, depth, style);
      const inner = visit(stored.inner, path, mark === 'emptyList' ? depth + 1 : depth, nesting + 1);
      return { ...common, node: 'optional', mark, inner };
    }
    if (stored.kind === 'tensor' && (style === 'foreign' || !needsLists(stored, depth)))
      return { ...common, node: 'leaf', stored, depth, listNames: listNamesOf(stored, path, depth) };
    const item = stored.kind === 'sequence' ? stored.inner : tensorOf(stored.dtype, stored.shape.slice(1));
    return { ...common, node: 'list', inner: visit(item, path, depth + 1, nesting + 1) };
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
  const missingValue = kindOf(inner)?.missingValue;
  if (style === 'exact') return depth === 0 && (isScalar(inner) || missingValue !== undefined) ? 'absent' : 'emptyList';
  if (missingValue !== undefined) return missingValue;
  if (!isScalar(inner)) return 'emptyList';
  if (isFloat(inner.dtype)) return NaN;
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

function listNamesOf({ shape }: TensorSchema, path: string, depth: number): LeafLists<string> {
  const hasShapes = shape.filter((length) => length === null).length > 1;
  const stems = hasShapes ? [`${path}/shape`, `${path}/value`] : [path];
  const flat = stems.map((stem) => (depth > 1 ? `${stem}/ragged_flat_values` : stem));
  return {
    shapes: hasShapes ? flat[0] : undefined,
    values: flat.at(-1)!,
    rowLengths: Array.from({ length: Math.max(0, depth - 1) }, (_, level) =>
      stems.map((stem) => `${stem}/ragged_row_lengths_${level}`),
    ),
  };
}

export function listTypeOf(stored: TensorSchema): ListType {
  if (stored.encoding !== 'none' || !isNumeric(stored.dtype)) return 'bytes';
  return isFloat(stored.dtype) ? 'float' : 'int64';
}

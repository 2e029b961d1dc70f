/**
 * How a schema is laid out in a tf.Example. The encoder, the decoder and the description that TFDS reads
 * are all made from this one tree, so they cannot disagree.
 */
import { childPath } from '../../columns/column-names.js';
import { isFloat, isNumeric } from '../../columns/dtypes.js';
import type { ListType } from '../../formats/example/lists.js';
import { TfshardError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { show } from '../../support/text.js';
import { kindOf, storedSchema } from '../kinds/registry.js';
import { isScalar, itemOf, type Schema, type TensorSchema } from '../schema.js';
import { type FeatureJson, isWholeEntry } from '../tfds/feature-json.js';

/**
 * How a missing value is marked: by leaving the feature out, by a value such as NaN, or as a list of
 * no items where a present value is a list of one.
 */
export type MissingMark = 'absent' | 'emptyList' | number;

interface Node {
  path: string;
  /** The feature as declared. */
  schema: Schema;
  /** What TFDS said of the feature, where it is laid out accordingly. */
  original?: FeatureJson;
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
  length?: number;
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
  const layout = layoutAt(root, style, '', 0);
  const leaves = layoutLeaves(layout);
  if (leaves.length > limit('COLUMNS')) throw limitError('COLUMNS', `a schema of ${leaves.length} columns`);
  checkListNames(leaves);
  return layout;
}

/** The layout of a feature that lies in `outerLists` lists. */
export function layoutAt(root: Schema, rootStyle: LayoutStyle, rootPath: string, outerLists: number): Layout {
  const maxNesting = limit('NESTING');
  const visit = (schema: Schema, path: string, around: Surroundings): Layout => {
    if (around.nesting > maxNesting) throw limitError('NESTING', `the nesting of feature ${show(path)}`);
    const stored = storedSchema(schema);
    const { depth } = around;
    // An item of a list cannot be absent.
    const original = around.style === 'exact' || (stored.kind === 'optional' && depth > 0) ? undefined : schema.tfds;
    const style = isWholeEntry(original) ? 'foreign' : around.style;
    const [common, within] = [
      { path, schema, original },
      { ...around, style, nesting: around.nesting + 1 },
    ];
    if (stored.kind === 'dict') {
      const fields = stored.fields.map(([name, field]): [string, Layout] => [
        name,
        visit(field, childPath(path, name), within),
      ]);
      return { ...common, node: 'struct', fields };
    }
    const inList = { ...within, depth: depth + 1, isStacked: !kindOf(schema)?.decodesItemsApart };
    if (stored.kind === 'optional') {
      const mark = missingMark(stored.inner, depth, style);
      const inner = visit(stored.inner, path, mark === 'emptyList' ? inList : within);
      return { ...common, node: 'optional', mark, inner: mark === 'emptyList' ? withValues(inner) : inner };
    }
    if (stored.kind === 'tensor' && (style === 'foreign' || !needsLists(stored, around)))
      return { ...common, node: 'leaf', stored, depth, listNames: listNamesOf(stored, path, depth) };
    const { inner, length } = stored.kind === 'sequence' ? stored : { inner: itemOf(stored), length: undefined };
    return { ...common, node: 'list', length, inner: withValues(visit(inner, path, inList)) };
  };
  return visit(root, rootPath, { style: rootStyle, depth: outerLists, nesting: 0, isStacked: true });
}

interface Surroundings {
  style: LayoutStyle;
  /** How many lists a feature lies in, and how many features of any kind. */
  depth: number;
  nesting: number;
  /** Whether TFDS makes one tensor of the items of the nearest list. */
  isStacked: boolean;
}

/** TFDS cannot stack tensors of varying shape into a sequence, nor store text with two unknown dimensions. */
function needsLists({ shape, dtype, encoding }: TensorSchema, { depth, isStacked }: Surroundings): boolean {
  const unknownDimensions = shape.filter((length) => length === null).length;
  if (depth === 0) return unknownDimensions > 1 && !isNumeric(dtype);
  return unknownDimensions > 0 && (isStacked || encoding === 'none');
}

/** A list's length is known only from the values in it. */
function withValues(item: Layout): Layout {
  if (layoutLeaves(item).length > 0) return item;
  throw new TfshardError(`feature ${show(item.path)} has no fields, so nothing would record how many of it there are`);
}

/** A name with a `/` may spell the path of another feature. */
function checkListNames(leaves: readonly LeafLayout[]): void {
  const owners = new Map<string, LeafLayout>();
  for (const leaf of leaves) {
    const { values, shapes = [], rowLengths } = leaf.listNames;
    for (const name of [leaf.path, values, shapes, rowLengths].flat(2)) {
      if ((owners.get(name) ?? leaf) !== leaf)
        throw new TfshardError(`two features would both be stored under the name ${show(name)}`, {
          hint: 'TFDS joins nested names with "/". Rename one of them.',
        });
      owners.set(name, leaf);
    }
  }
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

// A batch as the named lists of its tf.Examples.

import { deflateSync } from 'node:zlib';
import { BytesBuilder } from '../../columns/builders.js';
import {
  type Batch,
  type BytesColumn,
  bytesColumn,
  type Column,
  evenOffsets,
  type LeafColumn,
  type ListColumn,
  type NumberColumn,
  numberColumn,
  type StructColumn,
  wordsOf,
} from '../../columns/column.js';
import { isWide, type Shape } from '../../columns/dtypes.js';
import { dropNulls, presentOffsets } from '../../columns/nulls.js';
import { bytesAt, composeOffsets, itemsOf, lengthsOf, offsetsFromZero } from '../../columns/slices.js';
import type { FlatList } from '../../formats/example/lists.js';
import { asBuffer } from '../../support/bytes.js';
import { show } from '../../support/text.js';
import type { TensorSchema } from '../schema.js';
import { packHalves } from '../values/halves.js';
import { valueError } from '../values/scalars.js';
import type { Layout, LeafLayout } from './layout.js';

/** Some slots of a column, of which example `i` has `[bounds[i], bounds[i + 1])`. */
interface Level {
  column: Column;
  bounds: Int32Array;
  present?: Uint8Array;
  /** The lengths of the lists that the column lies in, but for the outermost. */
  rowLengths: Omit<FlatList, 'name'>[];
  depth: number;
}

type Note = (text: string, times: number) => void;

const QUIET_NAN = { float32: [0x7fc00000], float64: [0, 0x7ff80000] };

/** `note` hears of values that will not read back as they were given. */
export function toLists(layout: Layout, batch: Batch, note: Note): FlatList[] {
  const lists: FlatList[] = [];
  const visit = (node: Layout, level: Level): void => {
    const { column, bounds } = level;
    if (node.node === 'leaf') return addLeaf(node, level, lists);
    if (node.node === 'struct')
      return node.fields.forEach(([, field], index) =>
        visit(field, { ...level, column: (column as StructColumn).fields[index] }),
      );
    if (node.node === 'list') {
      const list = column as ListColumn;
      return visit(node.inner, inside(level, offsetsFromZero(list), itemsOf(list)));
    }
    if (typeof node.mark === 'number') {
      const realNans = Number.isNaN(node.mark) ? countNans(column as NumberColumn) : 0;
      if (realNans > 0)
        note(
          `feature ${show(node.path)}: a real NaN will read back as missing, since TFRecord marks a missing float with NaN; typed Parquet keeps them apart`,
          realNans,
        );
      return visit(node.inner, { ...level, column: fillNulls(column as NumberColumn, node.mark) });
    }
    const { valid } = column;
    if (node.mark === 'absent')
      return visit(node.inner, {
        ...level,
        column: dropNulls(column),
        bounds: valid ? presentOffsets(valid) : bounds,
        present: valid,
      });
    visit(node.inner, inside(level, valid ? presentOffsets(valid) : evenOffsets(column.length, 1), dropNulls(column)));
  };
  visit(layout, { column: batch, bounds: evenOffsets(batch.length, 1), rowLengths: [], depth: 0 });
  return lists;
}

function inside({ bounds, rowLengths, depth }: Level, offsets: Int32Array, items: Column): Level {
  const own = depth === 0 ? [] : [{ bounds, values: numberColumn('int32', lengthsOf(offsets)) }];
  return {
    column: items,
    bounds: composeOffsets(bounds, offsets),
    rowLengths: [...rowLengths, ...own],
    depth: depth + 1,
  };
}

function addLeaf(leaf: LeafLayout, { column, bounds, present, rowLengths }: Level, lists: FlatList[]): void {
  const { shape, encoding } = leaf.stored;
  let [items, offsets] = [column, undefined as Int32Array | undefined];
  for (; items.kind === 'list'; items = itemsOf(items))
    offsets = offsets ? composeOffsets(offsets, offsetsFromZero(items)) : offsetsFromZero(items);
  const values = items as LeafColumn;
  if (leaf.depth > 0 && encoding === 'none' && shape.includes(null)) checkEqualSizes(offsets!, bounds, leaf.path);

  const names = leaf.listNames;
  const add = (name: string, index: number, list: Omit<FlatList, 'name'>): void => {
    lists.push({ name, bounds: list.bounds, values: list.values, present });
    rowLengths.forEach((lengths, level) => lists.push({ name: names.rowLengths[level][index], ...lengths }));
  };
  if (names.shapes !== undefined)
    add(names.shapes, 0, {
      bounds: bounds.map((slot) => slot * shape.length),
      values: shapesOf(column as ListColumn, shape),
    });
  add(
    names.values,
    names.shapes === undefined ? 0 : 1,
    encoding === 'none'
      ? { bounds: offsets ? composeOffsets(bounds, offsets) : bounds, values: asListValues(values) }
      : { bounds, values: packTensors(values as NumberColumn, offsets, leaf.stored) },
  );
}

/** TFDS records no sizes for the tensors of a list, and divides the values among them. */
function checkEqualSizes(offsets: Int32Array, bounds: Int32Array, path: string): void {
  const sizes = lengthsOf(offsets);
  for (let row = 1; row < bounds.length; row++) {
    if (sizes.subarray(bounds[row - 1], bounds[row]).some((size, _, all) => size !== all[0]))
      throw valueError(path, 'has items of different shapes', 'For ragged values, nest feature.sequence(…).');
  }
}

function asListValues(column: LeafColumn): LeafColumn {
  if (column.dtype === 'float32') return withQuietNans(column);
  // Only TFDS declares doubles that are stored as floats, and floats are what was read from them.
  return column.dtype === 'float64'
    ? withQuietNans(numberColumn('float32', Float32Array.from(column.values as Float64Array)))
    : column;
}

/** Each tensor as its little-endian bytes, as NumPy holds them. Scalars have no offsets. */
function packTensors(
  column: NumberColumn,
  offsets: Int32Array | undefined,
  { encoding, precision }: TensorSchema,
): BytesColumn {
  const { values: numbers } = !offsets && column.dtype === 'float64' ? withQuietNans(column) : column;
  const values = precision ? packHalves(numbers as Float32Array, precision) : numbers;
  const width = values.BYTES_PER_ELEMENT;
  const packed = bytesColumn(
    'bytes',
    offsets?.map((offset) => offset * width) ?? evenOffsets(column.length, width),
    asBuffer(values),
  );
  if (encoding === 'bytes') return packed;
  const deflated = new BytesBuilder('bytes');
  for (let index = 0; index < packed.length; index++) deflated.addBytes(deflateSync(bytesAt(packed, index)));
  return deflated.view();
}

function shapesOf(tensors: ListColumn, declared: Shape): NumberColumn {
  const shapes = new Int32Array(tensors.length * declared.length);
  for (let index = 0; index < tensors.length; index++) {
    const shape = declared.map((length) => length ?? 0);
    let [list, slot] = [tensors as Column, index];
    for (let axis = 0; list.kind === 'list' && (axis === 0 || shape[axis - 1] > 0); axis++) {
      shape[axis] = list.offsets[slot + 1] - list.offsets[slot];
      [list, slot] = [list.items, list.offsets[slot]];
    }
    shapes.set(tensors.emptyShapes?.get(index) ?? shape, index * declared.length);
  }
  return numberColumn('int32', shapes);
}

function countNans({ values }: NumberColumn): number {
  let count = 0;
  for (let index = 0; index < values.length; index++) if (values[index] !== values[index]) count++;
  return count;
}

/** NaN has many bit patterns, and which one arithmetic gives depends on the processor. */
function withQuietNans(column: NumberColumn): NumberColumn {
  if (countNans(column) === 0) return column;
  const [values, pattern] = [column.values.slice(), QUIET_NAN[column.dtype as keyof typeof QUIET_NAN]];
  const words = wordsOf(values);
  for (let index = 0; index < values.length; index++) {
    if (values[index] === values[index]) continue;
    for (let word = 0; word < pattern.length; word++) words[index * pattern.length + word] = pattern[word];
  }
  return numberColumn(column.dtype, values);
}

function fillNulls(column: NumberColumn, filler: number): NumberColumn {
  const { valid, dtype } = column;
  if (!valid) return column;
  const [values, value] = [column.values.slice(), isWide(dtype) ? BigInt(filler) : filler];
  for (let index = 0; index < valid.length; index++) if (valid[index] === 0) values[index] = value;
  return numberColumn(dtype, values);
}

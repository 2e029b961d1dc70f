// The named lists of some tf.Examples as a batch. Throws if they do not fit the layout.

import { inflateSync } from 'node:zlib';
import { BytesBuilder } from '../../columns/builders.js';
import {
  areCounting,
  type Batch,
  type BytesColumn,
  bytesColumn,
  type Column,
  evenOffsets,
  type LeafColumn,
  listColumn,
  type NumberColumn,
  numberColumn,
  structColumn,
  tensorColumn,
  wordsOf,
} from '../../columns/column.js';
import { DTYPES, formatShape, isWide, numbersIn, type NumericDtype } from '../../columns/dtypes.js';
import { presentOffsets, spreadOver } from '../../columns/nulls.js';
import { bytesAt, composeOffsets, contentOf, isText, lengthsOf } from '../../columns/slices.js';
import { asDoubles, valuesOf } from '../../columns/values.js';
import type { FlatList } from '../../formats/example/lists.js';
import { asBuffer } from '../../support/bytes.js';
import { messageOf, type RowError } from '../../support/errors.js';
import { limit } from '../../support/limits.js';
import { type Integer, product, sum } from '../../support/numbers.js';
import type { TensorSchema } from '../schema.js';
import { unpackHalves } from '../values/halves.js';
import { valueError } from '../values/scalars.js';
import { resolveShape } from '../values/tensors.js';
import { type Layout, layoutLeaves, type LeafLayout } from './layout.js';

/** In every function here, example `i` has the slots `[bounds[i], bounds[i + 1])` of the column that is made. */
export function fromLists(layout: Layout, listNamed: (name: string) => FlatList, count: number): Batch {
  const visit = (node: Layout, bounds: Int32Array, depth: number): Column => {
    if (node.node === 'leaf') return leafColumn(node, bounds, listNamed);
    if (node.node === 'struct') {
      const fields = node.fields.map(([, field]) => visit(field, bounds, depth));
      return structColumn(
        node.fields.map(([name]) => name),
        fields,
        bounds[count],
      );
    }
    if (node.node === 'list' || node.mark === 'emptyList') {
      const leaves = layoutLeaves(node);
      const offsets =
        depth === 0 ? outermostOffsets(node, leaves, listNamed) : innerOffsets(leaves, bounds, depth, listNamed);
      const items = visit(node.inner, composeOffsets(bounds, offsets), depth + 1);
      if (node.node === 'list') return listColumn(offsets, items);
      const lengths = lengthsOf(offsets);
      if (lengths.some((length) => length > 1)) throw tooManyValues(node.path);
      return spreadOver(items, new Uint8Array(lengths));
    }
    if (node.mark !== 'absent') return withMissing(visit(node.inner, bounds, depth) as NumberColumn, node.mark);
    if (depth > 0) return visit(node.inner, bounds, depth);
    const present = listNamed(layoutLeaves(node)[0].listNames.values).present;
    if (!present) return visit(node.inner, bounds, depth);
    return spreadOver(visit(node.inner, presentOffsets(present), depth), present);
  };
  return visit(layout, evenOffsets(count, 1), 0) as Batch;
}

/** The outermost list's length is not stored, and follows from what lies in it. */
function outermostOffsets(
  list: Layout,
  leaves: readonly LeafLayout[],
  listNamed: (name: string) => FlatList,
): Int32Array {
  const { listNames, stored } = leaves.find((leaf) => leaf.depth > 1 || valuesPerSlot(leaf.stored)) ?? leaves[0];
  const [lengths] = listNames.rowLengths[0] ?? [];
  const { bounds } = listNamed(lengths ?? listNames.values);
  const size = lengths === undefined ? valuesPerSlot(stored) : 1;
  if (size === 1) return bounds;
  if (!size && list.node === 'list' && list.length) return evenOffsets(bounds.length - 1, list.length);
  const offsets = new Int32Array(bounds.length);
  lengthsOf(bounds).forEach(
    (length, row) => (offsets[row + 1] = offsets[row] + Math.ceil(length / (size || length || 1))),
  );
  return offsets;
}

function innerOffsets(
  leaves: readonly LeafLayout[],
  bounds: Int32Array,
  depth: number,
  listNamed: (name: string) => FlatList,
): Int32Array {
  const lists = leaves.flatMap(({ listNames }) => listNames.rowLengths[depth - 1]).map(listNamed);
  for (const list of lists) checkCounts(list, bounds, 1);
  const [first, ...copies] = lists.map(({ values }) => values as NumberColumn);
  const disagreement = (): RowError => valueError(leaves[0].path, 'has row lengths that disagree');
  const lengths = asDoubles(first);
  if (!lengths || copies.some(({ values }) => !asBuffer(values).equals(asBuffer(first.values)))) throw disagreement();
  const offsets = new Int32Array(lengths.length + 1);
  for (let index = 0; index < lengths.length; index++) {
    if (lengths[index] < 0 || offsets[index] + lengths[index] > 0x7fffffff) throw disagreement();
    offsets[index + 1] = offsets[index] + lengths[index];
  }
  return offsets;
}

function leafColumn(
  { stored, path, listNames }: LeafLayout,
  bounds: Int32Array,
  listNamed: (name: string) => FlatList,
): Column {
  const list = listNamed(listNames.values);
  const [size, slots] = [valuesPerSlot(stored), bounds[bounds.length - 1]];
  if (size !== undefined) checkCounts(list, bounds, size);
  if (stored.encoding !== 'none') {
    const shapes = listNames.shapes === undefined ? undefined : listNamed(listNames.shapes);
    if (shapes) checkCounts(shapes, bounds, stored.shape.length);
    return unpackTensors(list.values as BytesColumn, shapes && (valuesOf(shapes.values) as Integer[]), stored, path);
  }
  const values = asDtype(list.values, stored, path);
  if (size !== undefined) return tensorColumn(values, slots, stored.shape as number[]);

  // An example's tensors share its values equally.
  const shapes: number[][] = [];
  lengthsOf(list.bounds).forEach((length, row) => {
    const own = bounds[row + 1] - bounds[row];
    if (own === 0 && length > 0) throw tooManyValues(path);
    for (let slot = 0; slot < own; slot++) shapes.push(fittingShape(stored, length / own, path));
  });
  return nestTensors(values, shapes, stored.shape.length);
}

/** How many values of its list one tensor takes, if that is fixed. */
function valuesPerSlot({ encoding, shape }: TensorSchema): number | undefined {
  if (encoding !== 'none') return 1;
  return shape.includes(null) ? undefined : product(shape as number[]);
}

function checkCounts({ name, bounds: found, present }: FlatList, bounds: Int32Array, size: number): void {
  if (size === 1 && areCounting(found) && areCounting(bounds)) return;
  for (let row = 1; row < bounds.length; row++) {
    if (found[row] === bounds[row] * size) continue;
    if (found[row] > bounds[row] * size) throw tooManyValues(name);
    throw valueError(name, present?.[row - 1] !== 0 ? 'has fewer values than its shape needs' : 'is not in the record');
  }
}

function asDtype(column: LeafColumn, { dtype, anyBytes }: TensorSchema, path: string): LeafColumn {
  if (column.dtype === dtype) return column;
  if (column.kind === 'bytes') {
    if (!anyBytes && !isText(column)) throw valueError(path, 'is declared as text but is not UTF-8');
    return bytesColumn('text', column.offsets, column.bytes);
  }
  if (dtype === 'float64') return numberColumn(dtype, new Float64Array(column.values as Float32Array));
  if (dtype === 'uint64') return numberColumn(dtype, numbersIn(asBuffer(column.values), dtype));
  return narrowIntegers(column, dtype as NumericDtype, path);
}

function narrowIntegers({ values, length }: NumberColumn, dtype: NumericDtype, path: string): NumberColumn {
  const [words, narrow] = [wordsOf(values), new DTYPES[dtype].array(length) as Int32Array];
  for (let index = 0; index < length; index++) {
    const value = words[2 * index + 1] * 2 ** 32 + (words[2 * index] >>> 0);
    narrow[index] = dtype === 'bool' ? Number(value !== 0) : value;
    if (narrow[index] !== value && dtype !== 'bool')
      throw valueError(path, `is ${values[index]}, outside the range of ${dtype}`);
  }
  return numberColumn(dtype, narrow);
}

function unpackTensors(
  stored: BytesColumn,
  lengths: Integer[] | undefined,
  schema: TensorSchema,
  path: string,
): Column {
  const [dtype, rank] = [schema.dtype as NumericDtype, schema.shape.length];
  const { precision } = schema;
  const width = precision ? 2 : DTYPES[dtype].bytes;
  const packed = schema.encoding === 'zlib' ? inflateEach(stored, path) : stored;
  const sizes = lengthsOf(packed.offsets);
  const numbers = (): NumberColumn => {
    if (precision)
      return numberColumn(dtype, unpackHalves(numbersIn(contentOf(packed), 'uint16') as Uint16Array, precision));
    const values = numbersIn(contentOf(packed), dtype);
    return numberColumn(dtype, dtype === 'bool' ? (values as Uint8Array).map((byte) => Number(byte !== 0)) : values);
  };
  if (!schema.shape.includes(null)) {
    const expected = product(schema.shape as number[]) * width;
    if (sizes.every((size) => size === expected))
      return tensorColumn(numbers(), sizes.length, schema.shape as number[]);
  }

  const mostItems = limit('RECORD_BYTES');
  const shapes = Array.from(sizes, (size, index) => {
    const shape =
      lengths?.slice(index * rank, (index + 1) * rank).map(Number) ?? fittingShape(schema, size / width, path);
    if (
      product(shape) * width === size &&
      product(shape.map((length) => (length < 0 ? Infinity : length || 1))) <= mostItems
    )
      return shape;
    throw valueError(path, `has ${size} bytes, which do not fill its shape ${formatShape(shape)}`);
  });
  return nestTensors(numbers(), shapes, rank);
}

function inflateEach(column: BytesColumn, path: string): BytesColumn {
  const [inflated, maxOutputLength] = [new BytesBuilder('bytes'), limit('RECORD_BYTES')];
  try {
    for (let index = 0; index < column.length; index++)
      inflated.addBytes(inflateSync(bytesAt(column, index), { maxOutputLength }));
  } catch (error) {
    throw valueError(path, `cannot be decompressed: ${messageOf(error)}`);
  }
  return inflated.view();
}

/** Row-major values as tensors of these shapes. */
function nestTensors(values: Column, shapes: readonly number[][], rank: number): Column {
  let column = values;
  for (let axis = rank - 1; axis >= 0; axis--) {
    const counts = shapes.map((shape) => product(shape.slice(0, axis)));
    const offsets = new Int32Array(sum(counts) + 1);
    for (let index = 0, at = 0; index < shapes.length; index++)
      for (const end = at + counts[index]; at < end; at++) offsets[at + 1] = offsets[at] + shapes[index][axis];
    column = listColumn(offsets, column);
  }
  return column;
}

function withMissing({ dtype, values }: NumberColumn, mark: number): NumberColumn {
  const [valid, kept] = [new Uint8Array(values.length).fill(1), values.slice()];
  const [missing, zero] = isWide(dtype) ? [BigInt(mark), 0n] : [mark, 0];
  for (let index = 0; index < valid.length; index++) {
    if (values[index] === missing || values[index] !== values[index]) {
      valid[index] = 0;
      kept[index] = zero;
    }
  }
  return numberColumn(dtype, kept, valid);
}

function fittingShape({ shape }: TensorSchema, count: number, path: string): number[] {
  const resolved = resolveShape(shape, count);
  if (resolved === undefined)
    throw valueError(path, `has ${count} values, which do not fill its shape ${formatShape(shape)}`);
  return resolved;
}

function tooManyValues(path: string): RowError {
  return valueError(path, 'has more values than its shape holds');
}

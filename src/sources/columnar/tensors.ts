// Arrow's `fixed_shape_tensor`, which stores each tensor as one flat list.

import { type Column, type ListColumn, tensorColumn } from '../../columns/column.js';
import { dropNulls, spreadOver } from '../../columns/nulls.js';
import { itemsOf, lengthsOf } from '../../columns/slices.js';
import { isCount } from '../../features/declaring.js';
import { valuesAt } from '../../formats/arrow/picking.js';
import { TfshardError } from '../../support/errors.js';
import { limit } from '../../support/limits.js';
import { product } from '../../support/numbers.js';
import type { Row } from '../../support/objects.js';
import type { FoundType, StoredTensor } from './found-types.js';

/** Returns undefined unless the extension's metadata fits lists of this size. */
export function storedTensorOf({ shape, permutation }: Row, size: number | undefined): StoredTensor | undefined {
  if (!Array.isArray(shape) || shape.length === 0 || shape.length > limit('NESTING')) return undefined;
  if (!shape.every(isCount) || product(shape as number[]) !== size) return undefined;
  const axes = shape.map((_, axis) => axis);
  const order = permutation ?? axes;
  if (!Array.isArray(order) || order.length !== axes.length || !axes.every((axis) => order.includes(axis)))
    return undefined;
  return { shape: shape as number[], permutation: order as number[] };
}

/** The type of the column once its tensors have their shapes. */
export function withTensorShapes(type: FoundType): FoundType {
  if (type.kind === 'scalar') return type;
  if (type.kind === 'struct')
    return { ...type, fields: type.fields.map(([name, field]) => [name, withTensorShapes(field)]) };
  const item = withTensorShapes(type.item);
  if (!type.tensor) return { ...type, item };
  const nested = shapeOf(type.tensor).reduceRight(
    (inner, size): FoundType => ({ kind: 'list', size, item: inner }),
    item,
  );
  return { ...nested, hasNulls: type.hasNulls };
}

export function shapeTensors(column: ListColumn, tensor: StoredTensor): Column {
  const [present, size] = [dropNulls(column), product(tensor.shape)];
  if (lengthsOf(present.offsets).some((length) => length !== size))
    throw new TfshardError(`a tensor does not have the ${size} values of its shape`);
  const isInOrder = tensor.permutation.every((axis, index) => axis === index);
  const values = isInOrder ? itemsOf(present) : valuesAt(itemsOf(present), placesOf(tensor, present.length));
  const tensors = tensorColumn(values, present.length, shapeOf(tensor));
  return column.valid ? spreadOver(tensors, column.valid) : tensors;
}

function shapeOf({ shape, permutation }: StoredTensor): number[] {
  return permutation.map((axis) => shape[axis]);
}

/** Where each value of `count` tensors is stored, in row-major order. */
function placesOf({ shape, permutation }: StoredTensor, count: number): Int32Array {
  const size = product(shape);
  let places = Int32Array.from({ length: count }, (_, index) => index * size);
  for (const axis of permutation) {
    const [outer, length, stride] = [places, shape[axis], product(shape.slice(axis + 1))];
    places = new Int32Array(outer.length * length);
    for (let index = 0; index < places.length; index++)
      places[index] = outer[Math.floor(index / length)] + (index % length) * stride;
  }
  return places;
}

import { product } from '../../support/numbers.js';
import { isPlainObject, plural } from '../../support/text.js';
import { formatShape, isTypedArray, type Shape } from '../../columns/dtypes.js';
import { valueError, wrongType } from './scalars.js';
import type { ShapedValues } from '../types.js';

export interface FlatTensor {
  data: ArrayLike<unknown>;
  shape: readonly number[];
}

export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || isTypedArray(value);
}

export function isShaped(value: unknown): value is ShapedValues {
  return isPlainObject(value) && isList(value.data) && Array.isArray(value.shape);
}

/** Takes nested lists, a flat typed array or `{ data, shape }`, and checks it against the declared shape. */
export function flattenTensor(value: unknown, declared: Shape, path: string): FlatTensor {
  const tensor = isShaped(value)
    ? value
    : isTypedArray(value)
      ? shapeFlatArray(value, declared)
      : flattenLists(value, declared, path);
  const { data, shape } = tensor;
  if (shape.length !== declared.length || declared.some((length, axis) => length !== null && length !== shape[axis])) {
    throw valueError(path, `has shape ${formatShape(shape)}, not ${formatShape(declared)}`);
  }
  if (data.length !== product(shape) || !shape.every((length) => Number.isInteger(length) && length >= 0)) {
    throw valueError(path, `has ${plural(data.length, 'value')}, which do not fill its shape ${formatShape(shape)}`);
  }
  return tensor;
}

/** The one shape of the declared kind that holds `count` values, if there is one. */
export function resolveShape(declared: Shape, count: number): number[] | undefined {
  const known = declared.filter((length) => length !== null);
  const unknownCount = declared.length - known.length;
  const rest = count === 0 ? 0 : count / product(known);
  const fits = unknownCount === 0 ? count === product(known) : unknownCount === 1 && Number.isInteger(rest);
  return fits ? declared.map((length) => length ?? rest) : undefined;
}

function shapeFlatArray(data: ArrayLike<unknown>, declared: Shape): FlatTensor {
  return { data, shape: resolveShape(declared, data.length) ?? [data.length] };
}

function flattenLists(value: unknown, declared: Shape, path: string): FlatTensor {
  if (declared.length === 0) return { data: [value], shape: [] };
  if (!isList(value)) throw wrongType(path, `a list of shape ${formatShape(declared)}`, value);
  if (declared.length === 1) return { data: value, shape: [value.length] };
  const data: unknown[] = [];
  const shape: number[] = [];
  const visit = (list: unknown, axis: number): void => {
    if (!isList(list))
      throw valueError(path, `has shape ${formatShape(shape.slice(0, axis))}, not ${formatShape(declared)}`);
    if ((shape[axis] ??= list.length) !== list.length) {
      throw valueError(
        path,
        `has lists of ${shape[axis]} and of ${list.length} items side by side`,
        'For ragged values, nest feature.sequence(…).',
      );
    }
    for (let index = 0; index < list.length; index++) {
      if (axis + 1 < declared.length) visit(list[index], axis + 1);
      else data.push(list[index]);
    }
  };
  visit(value, 0);
  return { data, shape: declared.map((length, axis) => shape[axis] ?? length ?? 0) };
}

/** Row-major values as nested lists; a scalar for the shape `[]`. */
export function nestValues(data: ArrayLike<unknown>, shape: readonly number[]): unknown {
  let next = 0;
  const build = (axis: number): unknown => {
    if (axis === shape.length) return data[next++];
    const list: unknown[] = [];
    for (let index = 0; index < shape[axis]; index++) list.push(build(axis + 1));
    return list;
  };
  return build(0);
}

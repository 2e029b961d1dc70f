import { formatShape } from '../../columns/dtypes.js';
import { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import type { NdArray } from '../arrays.js';
import type { RowBlock } from '../block.js';

/** One array, or several by name. */
export type Result = NdArray | Map<string, NdArray>;

/** Gives a result for each of its names, from a block or from the results of several. */
export interface Reducer {
  names: string[];
  columns: string[];
  reduce(block: RowBlock): Promise<Result[]>;
  combine(partials: readonly Result[][]): Result[];
}

export function arraysOf(result: Result): NdArray[] {
  return result instanceof Map ? [...result.values()] : [result];
}

/** Applies `change` to a result's array, or gives an object of what it makes of each. */
export function mapResult<Value>(
  result: Result,
  change: (array: NdArray, field?: string) => Value,
): Value | Record<string, Value> {
  if (!(result instanceof Map)) return change(result);
  return Object.fromEntries(Array.from(result, ([field, array]) => [field, change(array, field)]));
}

export function checkSameShapes(name: string, results: readonly Result[]): void {
  const describe = (result: Result): string =>
    result instanceof Map
      ? `{ ${Array.from(result, ([field, { shape }]) => `${field}: ${formatShape(shape)}`)
          .sort()
          .join(', ')} }`
      : formatShape(result.shape);
  const [first, second] = new Set(results.map(describe));
  if (second === undefined) return;
  throw new TfshardError(`the reduction ${show(name)} gave the shapes ${first} and ${second}`, {
    hint: 'It must remove the first axis, both from rows and from stacked results. A module may have a combine function for the second.',
  });
}

export function stackArrays(arrays: readonly NdArray[]): NdArray {
  const [{ dtype, shape, data: like }] = arrays;
  const data = new (like.constructor as new (length: number) => unknown[])(arrays.length * like.length);
  arrays.forEach((array, row) => {
    for (let index = 0; index < like.length; index++) data[row * like.length + index] = array.data[index];
  });
  return { dtype, shape: [arrays.length, ...shape], data };
}

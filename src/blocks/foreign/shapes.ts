/** Fits arrays to the shapes that a model was made for. */
import { formatShape } from '../../columns/dtypes.js';
import { TfshardError } from '../../support/errors.js';
import { product, rangesOf } from '../../support/numbers.js';
import { show } from '../../support/text.js';
import type { NdArray } from '../arrays.js';
import type { Engine, Port } from './engine.js';

/** The same model for any number of rows. One with a fixed batch size runs in batches of it, the last padded with its last row. */
export function withAnyBatchSize(engine: Engine): Engine {
  const run: Engine['run'] = (given) => {
    const arrays = given.map((array, index) => fitShape(array, engine.inputs[index]));
    const [rows] = arrays[0].shape;
    const size = fixedBatchSize(engine) ?? rows;
    if (size === rows) return engine.run(arrays);
    const batches = rangesOf(rows, size).map(([start]) =>
      engine.run(arrays.map((array) => gatherRows([array], size, (row) => [0, Math.min(start + row, rows - 1)]))),
    );
    return joinBatches(engine.outputs, batches, size, rows);
  };
  return { ...engine, run };
}

/** The first `rows` rows of each output, from batches of `size` and perhaps a shorter last one. */
export function joinBatches(names: readonly string[], batches: NdArray[][], size: number, rows: number): NdArray[] {
  return names.map((name, index) => {
    const parts = batches.map((batch) => batch[index]);
    const rowShapes = new Set(parts.map(({ shape }) => shape.slice(1).join()));
    if (parts.some(({ shape: [count] }, place) => count !== size && count !== rows - place * size))
      throw new TfshardError(`the output ${show(name)} does not have a row for each input row`);
    if (rowShapes.size > 1) throw new TfshardError(`the output ${show(name)} has another shape in each batch`);
    return gatherRows(parts, rows, (row) => [Math.floor(row / size), row % size]);
  });
}

export function fixedBatchSize({ inputs }: Engine): number | undefined {
  return inputs.map(({ shape }) => shape?.[0]).find(Boolean) ?? undefined;
}

/** Only dimensions of length one may be added or dropped. */
function fitShape(array: NdArray, { name, shape: wanted }: Port): NdArray {
  if (!wanted?.length) return array;
  const [[rows, ...given], [, ...inner]] = [array.shape, wanted];
  if (given.length === inner.length && inner.every((length, axis) => (length ?? given[axis]) === given[axis]))
    return array;
  const squeezed = (lengths: readonly (number | null)[]): string => lengths.filter((length) => length !== 1).join();
  if (squeezed(given) === squeezed(inner)) return { ...array, shape: [rows, ...inner.map((length) => length ?? 1)] };
  throw new TfshardError(
    `the input ${show(name)} takes ${formatShape(wanted)}, but is given ${formatShape([null, ...given])}`,
  );
}

/** Makes an array of `rows` rows, each copied from a row of one of the sources. */
export function gatherRows(
  sources: readonly NdArray[],
  rows: number,
  origin: (row: number) => [source: number, row: number],
): NdArray {
  const [
    {
      dtype,
      shape: [, ...shape],
      data: like,
    },
  ] = sources;
  const width = product(shape);
  const data = new (like.constructor as new (length: number) => unknown[])(rows * width);
  for (let row = 0; row < rows; row++) {
    const [source, from] = origin(row);
    for (let index = 0; index < width; index++) data[row * width + index] = sources[source].data[from * width + index];
  }
  return { dtype, shape: [rows, ...shape], data };
}

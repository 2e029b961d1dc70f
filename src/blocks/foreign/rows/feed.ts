/** Gives a model's inputs their columns. */
import { imageOf } from '../../../features/kinds/registry.js';
import { UsageError } from '../../../support/errors.js';
import { listOf, show } from '../../../support/text.js';
import type { NdArray } from '../../arrays.js';
import type { RowBlock } from '../../block.js';
import { describePorts, type Port } from '../engine.js';

export type Feed = Readonly<Record<string, string>>;

/** The column of each input. */
export function bindColumns(inputs: readonly Port[], feed: Feed, known: readonly string[]): string[] {
  const fed = new Map(Object.entries(feed).map(([input, column]) => [input.replace(/:0$/, ''), column]));
  const columns = inputs.map(({ name }) => fed.get(name.replace(/:0$/, '')) ?? name);
  const stray = [...fed.keys()].find((input) => !inputs.some(({ name }) => name.replace(/:0$/, '') === input));
  const unbound = columns.find((column) => !known.includes(column));
  if (stray === undefined && unbound === undefined) return columns;
  const takesTokens = inputs.some(({ name }) => name === 'input_ids');
  throw new UsageError(
    `there is no ${stray === undefined ? `column ${show(unbound)}` : `input ${show(stray)}`}: the inputs are ${describePorts(inputs)}, and the columns are ${listOf(known)}`,
    {
      hint: takesTokens
        ? 'To tokenize a column, give --feed text=column, and keep a tokenizer.json beside the ONNX file.'
        : 'Bind them with --feed input=column.',
    },
  );
}

/** A column as an input takes it. Call it inside `block.compute`. */
export function inputArray(block: RowBlock, column: string, port: Port): NdArray {
  const array = block.array(column, port.dtype);
  if (!imageOf(block.context.leaves.get(column)) || array.shape.length !== 4) return array;
  if (port.name === 'pixel_values')
    block.context.warnings.add(
      `"pixel_values" is given the pixels of ${show(column)} as they are; if the model expects them scaled, do that in a defineMap module`,
    );
  return takesChannelsFirst(port, array) ? channelsFirst(array) : array;
}

function takesChannelsFirst({ name, shape }: Port, { shape: [, height, width, channels] }: NdArray): boolean {
  const fits = (lengths: number[]): boolean =>
    shape?.length === 4 && lengths.every((length, axis) => (shape[axis + 1] ?? length) === length);
  if (!fits([channels, height, width])) return false;
  if (!fits([height, width, channels])) return true;
  // Transformers' exports leave every length open.
  return shape![3] === null && (shape![1] !== null || name === 'pixel_values');
}

function channelsFirst({ dtype, shape: [rows, height, width, channels], data: given }: NdArray): NdArray {
  const data = new (given.constructor as new (length: number) => unknown[])(given.length);
  const pixels = height * width;
  for (let row = 0, to = 0; row < rows; row++)
    for (let channel = 0; channel < channels; channel++)
      for (let pixel = 0; pixel < pixels; pixel++) data[to++] = given[(row * pixels + pixel) * channels + channel];
  return { dtype, shape: [rows, channels, height, width], data };
}

/** Gives a model's inputs their columns. */
import { roundToHalf } from '../../../features/values/halves.js';
import { UsageError } from '../../../support/errors.js';
import { product, sum } from '../../../support/numbers.js';
import { listOf, show } from '../../../support/text.js';
import type { NdArray } from '../../arrays.js';
import type { BlockContext, RowBlock } from '../../block.js';
import { describePorts, type Port } from '../engine.js';
import { imageReader } from './images.js';

export type Feed = Readonly<Record<string, string>>;

export interface BoundInput {
  columns: readonly string[];
  /** Call it inside `block.compute`. */
  read(block: RowBlock): NdArray;
}

/** TensorFlow's name of a node's first tensor. */
const plainName = (name: string): string => name.replace(/:0$/, '');

/** An input takes the column that `feed` names, or else that of its own name. Failing both, a lone input takes the `usual` columns. */
export function bindInputs(
  inputs: readonly Port[],
  feed: Feed,
  context: BlockContext,
  usual: readonly string[] = [],
): BoundInput[] {
  const known = [...context.leaves.keys()];
  const fed = new Map(Object.entries(feed).map(([input, column]) => [plainName(input), column]));
  const columnsOf = ({ name }: Port): readonly string[] => {
    const given = fed.get(plainName(name));
    if (given !== undefined) return known.includes(given) ? [given] : given.split('+');
    return inputs.length === 1 && usual.length > 0 && !known.includes(name) ? usual : [name];
  };
  const columns = inputs.map(columnsOf);
  const stray = [...fed.keys()].find((input) => !inputs.some(({ name }) => plainName(name) === input));
  const unbound = columns.flat().find((column) => !known.includes(column));
  if (stray === undefined && unbound === undefined)
    return inputs.map((port, index) => ({ columns: columns[index], read: readerOf(port, columns[index], context) }));
  throw new UsageError(
    `there is no ${stray === undefined ? `column ${show(unbound)}` : `input ${show(stray)}`}: the inputs are ${describePorts(inputs)}, and the columns are ${listOf(known)}`,
    {
      hint: inputs.some(({ name }) => name === 'input_ids')
        ? 'To tokenize a column, give --feed text=column, and keep a tokenizer.json beside the ONNX file.'
        : 'Bind them with --feed input=column, or join several with --feed input=a+b+c.',
    },
  );
}

function readerOf(port: Port, columns: readonly string[], context: BlockContext): BoundInput['read'] {
  const read: BoundInput['read'] =
    columns.length > 1
      ? (block) => joined(columns.map((column) => block.array(column, port.dtype)))
      : (imageReader(port, columns[0], context) ?? ((block) => block.array(columns[0], port.dtype)));
  const { name, precision } = port;
  if (!precision) return read;
  return (block) => {
    const array = read(block);
    if ((array.data as Float32Array).some((value) => !Object.is(roundToHalf(value, precision), value)))
      context.warnings.add(`the input ${show(name)} is ${precision}, and its values are rounded to that`);
    return array;
  };
}

/** Each row's values from all the arrays, as one vector. */
function joined(arrays: readonly NdArray[]): NdArray {
  const [{ dtype, shape, data: like }] = arrays;
  const widths = arrays.map((array) => product(array.shape.slice(1)));
  const data = new (like.constructor as new (length: number) => unknown[])(shape[0] * sum(widths));
  for (let row = 0, to = 0; row < shape[0]; row++)
    for (let index = 0; index < arrays.length; index++)
      for (let at = 0; at < widths[index]; at++) data[to++] = arrays[index].data[row * widths[index] + at];
  return { dtype, shape: [shape[0], sum(widths)], data };
}

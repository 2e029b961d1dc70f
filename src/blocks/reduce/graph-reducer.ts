/**
 * A saved graph as a reduction, by TensorFrames' names. The output `x` comes either from `x_input`, which has a row along
 * its first axis, or from the two rows `x_1` and `x_2`.
 */
import { readablePath } from '../../storage/mirror.js';
import { displayPath } from '../../storage/paths.js';
import { locate, TfshardError, UsageError } from '../../support/errors.js';
import { product } from '../../support/numbers.js';
import { listOf, show } from '../../support/text.js';
import type { Tf } from '../../tensorflow/tf.js';
import type { NdArray } from '../arrays.js';
import type { RowBlock } from '../block.js';
import { describePorts, type Engine, type ModelChoice, type Port } from '../foreign/engine.js';
import type { ModelFile } from '../foreign/locate.js';
import { openFrozenGraph, openSavedModel } from '../foreign/native-engine.js';
import { checkSameShapes, type Reducer, type Result, stackArrays } from './reducer.js';

export interface GraphRef extends ModelFile, Omit<ModelChoice, 'inputs'> {
  feed: Readonly<Record<string, string>>;
}

export async function openGraphReducer(tf: Tf, graph: GraphRef, columns: readonly string[]): Promise<Reducer> {
  try {
    if (tf.getBackend() !== 'tensorflow')
      throw new TfshardError('a saved graph needs the native backend', { hint: 'Run: tfshard setup native' });
    const open = graph.kind === 'graph' ? openFrozenGraph : openSavedModel;
    return new GraphReducer(await open(tf, readablePath(graph.path), graph), graph.feed, columns);
  } catch (error) {
    throw locate(error, displayPath(graph.path));
  }
}

class GraphReducer implements Reducer {
  readonly names: string[];
  readonly columns: string[];
  /** For each output, its one input or its two. */
  private readonly ports: Port[][];

  constructor(
    private readonly engine: Engine,
    feed: GraphRef['feed'],
    known: readonly string[],
  ) {
    this.names = engine.outputs;
    this.ports = portsByOutput(engine);
    const fed = new Map(Object.entries(feed).map(([input, column]) => [input.replace(/:0$/, ''), column]));
    const aliases = this.names.map((name, index) => [name, ...this.ports[index].map((port) => port.name)]);
    const stray = [...fed.keys()].find((input) => !aliases.flat().includes(input));
    if (stray !== undefined)
      throw new UsageError(`there is no input ${show(stray)}: the inputs are ${describePorts(engine.inputs)}`);
    this.columns = aliases.map((names) => {
      const column = names.flatMap((name) => fed.get(name) ?? [])[0] ?? names.find((name) => known.includes(name));
      if (known.includes(column)) return column;
      throw new UsageError(`there is no column ${show(column ?? names[0])}: the columns are ${listOf(known)}`, {
        hint: `Name it with --feed ${names[1]}=COLUMN.`,
      });
    });
  }

  reduce(block: RowBlock): Promise<Result[]> {
    return block.compute(() =>
      this.run(this.columns.map((column, index) => block.array(column, this.ports[index][0].dtype))),
    );
  }

  combine(partials: readonly Result[][]): Result[] {
    return this.run(
      this.names.map((name, index) => {
        const arrays = partials.map((results) => results[index] as NdArray);
        checkSameShapes(name, arrays);
        return stackArrays(arrays);
      }),
    );
  }

  private run(blocks: readonly NdArray[]): NdArray[] {
    if (this.ports[0].length === 1) return this.call([blocks], blocks);
    const rowsAt = (row: number): NdArray[] => blocks.map((block) => rowOf(block, row));
    let results = rowsAt(0);
    for (let row = 1; row < blocks[0].shape[0]; row++) results = this.call([results, rowsAt(row)], blocks);
    return results;
  }

  /** `sides` has the arrays for each output's first input, and perhaps those for its second. */
  private call(sides: readonly (readonly NdArray[])[], blocks: readonly NdArray[]): NdArray[] {
    const given = new Map(
      this.ports.flatMap((ports, output) => ports.map((port, side) => [port, sides[side][output]])),
    );
    for (const [port, { shape }] of given) {
      const fits =
        port.shape?.length === shape.length && port.shape.every((size, axis) => (size ?? shape[axis]) === shape[axis]);
      if (port.shape && !fits)
        throw new TfshardError(`the input ${describePorts([port])} is given the shape [${shape.join()}]`);
    }
    const results = this.engine.run(this.engine.inputs.map((port) => given.get(port)!));
    results.forEach((result, index) => {
      const row = rowOf(blocks[index], 0);
      checkSameShapes(this.names[index], [row, result]);
      if (result.dtype !== row.dtype)
        throw new TfshardError(
          `the output ${show(this.names[index])} is ${result.dtype}, so it cannot be fed again as ${row.dtype}`,
        );
    });
    return results;
  }
}

function portsByOutput({ inputs, outputs }: Engine): Port[][] {
  if (outputs.length === 1 && inputs.length === 1) return [inputs];
  for (const endings of [['_input'], [''], ['_1', '_2']]) {
    const ports = outputs.map((output) =>
      endings.flatMap((end) => inputs.find(({ name }) => name === output + end) ?? []),
    );
    if (inputs.length === outputs.length * endings.length && ports.flat().length === inputs.length) return ports;
  }
  throw new UsageError(`its inputs, ${describePorts(inputs)}, do not pair up with its outputs, ${listOf(outputs)}`, {
    hint: 'For each output x, give it an input x_input for blocks, or x_1 and x_2 for two rows. Choose outputs with --outputs.',
  });
}

function rowOf({ dtype, shape: [, ...shape], data }: NdArray, row: number): NdArray {
  const width = product(shape);
  return { dtype, shape, data: (data as unknown[]).slice(row * width, (row + 1) * width) };
}

import type { SymbolicTensor } from '@tensorflow/tfjs';
import { fromTensor, type NdArray } from '../blocks/arrays.js';
import type { PartResult } from '../blocks/row-writers.js';
import { arrayColumn, transformBlocks, type OutputColumn, type TransformArgs } from '../blocks/transform.js';
import { tensorOf, type Field } from '../features/schema.js';
import type { TaskContext } from '../runners/runner.js';
import { UsageError } from '../support/errors.js';
import { listOf, show } from '../support/text.js';
import { Batch } from './batch.js';
import type { FittedColumn } from './columns.js';
import { ExampleSource } from './examples.js';
import { loadTrained, type ModelRef } from './model-ref.js';
import type { Network } from './network.js';

export interface PredictArgs {
  model: ModelRef;
  outputs?: readonly string[];
}

export async function run(args: TransformArgs & PredictArgs, context: TaskContext): Promise<PartResult | Field[]> {
  const network = await loadTrained(args.model, args);
  const source = new ExampleSource(
    args.format,
    { ...network.encoding, columns: network.inputs },
    network.definition.prepare,
    false,
  );
  const compute = outputComputer(network, args.outputs);
  return transformBlocks(network.tf, args, context, async (block) => {
    const batch = new Batch(network.inputs, block.size);
    await source.fill(batch, block);
    return { rows: block.size, columns: compute(batch) };
  });
}

function outputComputer(network: Network, wanted: readonly string[] | undefined): (batch: Batch) => OutputColumn[] {
  const { tf, layers, labels } = network;
  const layerNames = layers?.layers.map(({ name }) => name) ?? [];
  const inner = [...new Set(wanted)].filter((name) => layerNames.includes(name));
  const innerOutputs = inner.map((name) => [layers!.getLayer(name).getOutputAt(0)].flat()[0] as SymbolicTensor);
  const probe = inner.length > 0 ? tf.model({ inputs: layers!.inputs, outputs: innerOutputs }) : undefined;
  return (batch) => {
    let columns: OutputColumn[] = [];
    tf.tidy(() => {
      const tensors = network.tensorsOf(batch);
      const own = network.forward(tensors, false);
      const all = new Map(Object.entries({ ...(probe && network.forward(tensors, false, probe)), ...own }));
      columns = [...new Set(wanted ?? Object.keys(own))].flatMap((name) => {
        const tensor = all.get(name);
        if (!tensor)
          throw new UsageError(`the model has no output or layer ${show(name)}`, {
            hint: `It has ${listOf([...Object.keys(own), ...layerNames])}.`,
          });
        const array = fromTensor(tensor, name);
        const output = arrayColumn(name, array, batch.rows, true);
        return [output, ...classColumns(output.name, array, labels[Object.keys(own).indexOf(name)])];
      });
    });
    return columns;
  };
}

/** Where an output's label has classes, the likeliest one. A single value for two classes is the chance of the second. */
function classColumns(name: string, { dtype, shape, data }: NdArray, label: FittedColumn | undefined): OutputColumn[] {
  const [scores, width] = [data as Float32Array, shape[1] ?? 1];
  const classNames = label?.vocabulary ? ['', ...label.vocabulary] : label?.classes?.names;
  const count = classNames?.length ?? label?.classes?.count;
  if (dtype !== 'float32' || shape.length > 2 || !(count === width || (count === 2 && width === 1))) return [];
  const classAt = (row: number): number => {
    let best = 0;
    for (let index = 1; index < width; index++)
      if (scores[row * width + index] > scores[row * width + best]) best = index;
    return width === 1 && count === 2 ? Number(scores[row] > 0.5) : best;
  };
  const prefix = name === 'prediction' ? '' : `${name}_`;
  const named: OutputColumn[] = classNames
    ? [{ name: `${prefix}class_name`, schema: () => tensorOf('text'), at: (row) => classNames[classAt(row)] }]
    : [];
  return [{ name: `${prefix}class_id`, schema: () => tensorOf('int64'), at: classAt }, ...named];
}

import { fromTensor, type NdArray } from '../../blocks/arrays.js';
import {
  arrayColumn,
  defineTransform,
  type OutputColumn,
  type Transform,
  type TransformArgs,
} from '../../blocks/map/transform.js';
import { tensorOf } from '../../features/schema.js';
import { UsageError } from '../../support/errors.js';
import { listOf, show } from '../../support/text.js';
import { rememberLast } from '../../support/unrolled.js';
import { Traced } from '../../tensorflow/tracing/traced.js';
import { eagerNotice } from '../../tensorflow/workers.js';
import { TensorBatch } from '../inputs/batch.js';
import { classesOf, type FittedColumn } from '../inputs/columns.js';
import { withoutLabels } from '../inputs/conform.js';
import { ExampleSource } from '../inputs/examples.js';
import type { Network } from '../network.js';
import { loadTrained, type ModelRef } from './model-ref.js';

export interface PredictArgs {
  model: ModelRef;
  outputs?: readonly string[];
}

type Computer = (batch: TensorBatch, warnings: Set<string>) => OutputColumn[];

const computerFor = rememberLast<Computer>();

export const predictTasks = defineTransform<PredictArgs>('models/inference/predict-task.js', openPredictor);

async function openPredictor(args: TransformArgs & PredictArgs): Promise<Transform> {
  const network = await loadTrained(args.model, args);
  const source = new ExampleSource(args.format, withoutLabels(network.encoding), network.definition.prepare, false);
  const compute = computerFor(args.model.weightsPath, () =>
    outputComputer(network, args.outputs, args.model.isEager ? undefined : args.batchSize),
  );
  return {
    reads: source.paths,
    async apply(block) {
      const batch = new TensorBatch(network.inputs, block.size);
      await source.fill(batch, block);
      return { rows: block.size, columns: compute(batch, block.context.warnings) };
    },
  };
}

function outputComputer(
  network: Network,
  wanted: readonly string[] | undefined,
  tracedRows: number | undefined,
): Computer {
  const { tf, layers, labels } = network;
  const layerNames = layers?.layers.map(({ name }) => name) ?? [];
  const inner = [...new Set(wanted)].filter((name) => layerNames.includes(name));
  const innerOutputs = inner.map((name) => [layers!.getLayer(name).getOutputAt(0)].flat()[0]);
  const probe = inner.length > 0 ? tf.model({ inputs: layers!.inputs, outputs: innerOutputs }) : undefined;
  let [names, ownNames] = [[] as string[], [] as string[]];
  const traced = new Traced(tf, (tensors) => {
    const own = network.forward(tensors, false);
    const all = new Map(Object.entries({ ...(probe && network.forward(tensors, false, probe)), ...own }));
    ownNames = Object.keys(own);
    names = [...new Set(wanted ?? ownNames)];
    const unknown = names.find((name) => !all.has(name));
    if (unknown !== undefined)
      throw new UsageError(`the model has no output or layer ${show(unknown)}`, {
        hint: `It has ${listOf([...ownNames, ...layerNames])}.`,
      });
    return names.map((name) => all.get(name)!);
  });
  return (batch, warnings) => {
    let arrays: NdArray[] = [];
    tf.tidy(
      () =>
        void (arrays = traced
          .run(network.tensorsOf(batch), batch.rows === tracedRows)
          .map((tensor, index) => fromTensor(tensor, names[index]))),
    );
    if (traced.problem) warnings.add(eagerNotice(traced.problem));
    return arrays.flatMap((array, index) => {
      const output = arrayColumn(names[index], array, batch.rows, true);
      return [output, ...classColumns(output.name, array, labels[ownNames.indexOf(names[index])])];
    });
  };
}

/** Where an output's label has classes, the likeliest one. */
function classColumns(name: string, { dtype, shape, data }: NdArray, label: FittedColumn | undefined): OutputColumn[] {
  const [scores, width] = [data as Float32Array, shape[1] ?? 1];
  const classes = dtype === 'float32' ? classesOf(name, shape.slice(1), label) : undefined;
  if (!classes) return [];
  const { prefix, names: classNames } = classes;
  const classAt = (row: number): number => {
    let best = 0;
    for (let index = 1; index < width; index++)
      if (scores[row * width + index] > scores[row * width + best]) best = index;
    return width === 1 ? Number(scores[row] > 0.5) : best;
  };
  const ids = Array.from({ length: shape[0] }, (_, row) => classAt(row));
  const named: OutputColumn[] = classNames
    ? [{ name: `${prefix}class_name`, schema: () => tensorOf('text'), values: ids.map((id) => classNames[id]) }]
    : [];
  return [{ name: `${prefix}class_id`, schema: () => tensorOf('int64'), values: ids }, ...named];
}

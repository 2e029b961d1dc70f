import { fromTensor, type NdArray } from '../../blocks/arrays.js';
import {
  arrayColumn,
  defineTransform,
  type OutputColumn,
  type Transform,
  type TransformArgs,
} from '../../blocks/map/transform.js';
import { tensorOf } from '../../features/schema.js';
import { locate, UsageError } from '../../support/errors.js';
import { listOf, show } from '../../support/text.js';
import { rememberLast } from '../../support/unrolled.js';
import { Traced } from '../../tensorflow/tracing/traced.js';
import { eagerNotice } from '../../tensorflow/workers.js';
import { TensorBatch } from '../inputs/batch.js';
import { classesOf } from '../inputs/columns.js';
import { withoutLabels } from '../inputs/conform.js';
import { ExampleSource } from '../inputs/examples.js';
import { largestAt } from '../measures/head.js';
import { LimitError } from '../measures/limits.js';
import type { Network } from '../network.js';
import { explainInBatch } from '../objective/explain.js';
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
      try {
        return { rows: block.size, columns: compute(batch, block.context.warnings) };
      } catch (error) {
        const explained = explainInBatch(error, network.encoding, batch);
        throw explained instanceof LimitError ? locate(explained, block.placeOf(explained.row)) : explained;
      }
    },
  };
}

function outputComputer(
  network: Network,
  wanted: readonly string[] | undefined,
  tracedRows: number | undefined,
): Computer {
  const { tf, layers } = network;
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
    for (const warning of network.reviewNames()) warnings.add(warning);
    return arrays.flatMap((array, index) => {
      const output = arrayColumn(names[index], array, batch.rows, true);
      return [output, ...classColumns(output.name, array, network, ownNames.indexOf(names[index]))];
    });
  };
}

/** Where an output's label has classes, the likeliest one. */
function classColumns(name: string, { dtype, shape, data }: NdArray, network: Network, output: number): OutputColumn[] {
  const [scores, width] = [data as Float32Array, shape[1] ?? 1];
  const classes = dtype === 'float32' ? classesOf(name, shape.slice(1), network.labelFor(output)) : undefined;
  if (!classes) return [];
  const { prefix, names: classNames } = classes;
  const boundary = width === 1 ? network.boundaryOf(output) : NaN;
  const ids = Array.from({ length: shape[0] }, (_, row) =>
    width === 1 ? Number(scores[row] > boundary) : largestAt(scores, row, width),
  );
  const named: OutputColumn[] = classNames
    ? [{ name: `${prefix}class_name`, schema: () => tensorOf('text'), values: ids.map((id) => classNames[id]) }]
    : [];
  return [{ name: `${prefix}class_id`, schema: () => tensorOf('int64'), values: ids }, ...named];
}

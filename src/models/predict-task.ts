import type { LayersModel, SymbolicTensor, Tensor } from '@tensorflow/tfjs';
import { openRowWriter, type OutputPart, type PartResult } from '../blocks/row-writers.js';
import type { ShardSlice } from '../datasets/slices.js';
import { tensorOf, type Field } from '../features/schema.js';
import { nestValues } from '../features/tensors.js';
import type { TaskContext } from '../runners/runner.js';
import { RowCounter } from '../runners/stage.js';
import { TfshardError, UsageError } from '../support/errors.js';
import { product } from '../support/numbers.js';
import { ownField, rowMaker } from '../support/objects.js';
import { listOf, show } from '../support/text.js';
import type { Batch } from './batch.js';
import type { FittedColumn } from './columns.js';
import { ExampleSource } from './examples.js';
import { loadTrained, type ModelRef } from './model-ref.js';
import type { Network } from './network.js';
import { forEachBatch } from './scoring.js';

export interface PredictArgs {
  model: ModelRef;
  blocks: ShardSlice[];
  outputs?: readonly string[];
  /** Without it, the task only returns the columns that the model adds. */
  part?: OutputPart;
}

interface OutputColumn {
  field: Field;
  at: (row: number) => unknown;
}

export async function run(
  { model, blocks, outputs, part }: PredictArgs,
  context: TaskContext,
): Promise<PartResult | Field[]> {
  const network = await loadTrained(model);
  const source = new ExampleSource(
    model.format,
    { ...network.encoding, columns: network.inputs },
    network.definition.prepare,
    false,
  );
  const compute = outputComputer(network, outputs);
  const writer = part && (await openRowWriter(part));
  const names = part?.features.fields.map(([name]) => name) ?? [];
  const newRow = rowMaker(names);
  const counter = new RowCounter(context);
  let fields: Field[] = [];
  await forEachBatch(source, blocks, network.inputs, model.batchSize, async (batch, stored) => {
    const columns = compute(batch);
    fields = columns.map(({ field }) => field);
    const kept = names.slice(0, -columns.length);
    await writer?.write(
      stored.map((input, index) => {
        const row = newRow();
        for (const name of kept) row[name] = ownField(input, name);
        for (const {
          field: [name],
          at,
        } of columns)
          row[name] = at(index);
        return row;
      }),
    );
    if (counter.add(batch.rows)) await counter.report();
  });
  await counter.report();
  return writer ? writer.close() : fields;
}

function outputComputer(network: Network, wanted: readonly string[] | undefined): (batch: Batch) => OutputColumn[] {
  const { tf, layers, labels } = network;
  const layerNames = layers?.layers.map(({ name }) => name) ?? [];
  const inner = [...new Set(wanted)].filter((name) => layerNames.includes(name));
  const probe: LayersModel | undefined =
    inner.length > 0
      ? tf.model({
          inputs: layers!.inputs,
          outputs: inner.map((name) => [layers!.getLayer(name).getOutputAt(0)].flat()[0] as SymbolicTensor),
        })
      : undefined;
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
        if (tensor.shape[0] !== batch.rows)
          throw new TfshardError(
            `the output ${show(name)} has the shape [${tensor.shape.join()}], not a row for each of ${batch.rows}`,
          );
        return columnsOf(name, tensor, labels[Object.keys(own).indexOf(name)]);
      });
    });
    return columns;
  };
}

/** The output's values and, where its label has classes, the likeliest one. A single value for two classes is the chance of the second. */
function columnsOf(name: string, tensor: Tensor, label: FittedColumn | undefined): OutputColumn[] {
  const values = tensor.dataSync();
  const width = product(tensor.shape.slice(1));
  const shape = width === 1 ? [] : tensor.shape.slice(1);
  const valuesAt = (row: number): ArrayLike<number> => values.subarray(row * width, (row + 1) * width);
  const dtype = tensor.dtype === 'float32' ? 'float32' : 'int32';
  const output: OutputColumn = {
    field: [name.replaceAll('/', '_'), tensorOf(dtype, shape)],
    at: (row) => nestValues(valuesAt(row), shape),
  };
  const classNames = label?.vocabulary ? ['', ...label.vocabulary] : label?.classes?.names;
  const count = classNames?.length ?? label?.classes?.count;
  if (dtype !== 'float32' || shape.length > 1 || !(count === width || (count === 2 && width === 1))) return [output];
  const classAt = (row: number): number => {
    const scores = valuesAt(row);
    let best = 0;
    for (let index = 1; index < width; index++) if (scores[index] > scores[best]) best = index;
    return width === 1 && count === 2 ? Number(scores[0] > 0.5) : best;
  };
  const prefix = name === 'prediction' ? '' : `${output.field[0]}_`;
  const named: OutputColumn[] = classNames
    ? [{ field: [`${prefix}class_name`, tensorOf('text')], at: (row) => classNames[classAt(row)] }]
    : [];
  return [output, { field: [`${prefix}class_id`, tensorOf('int64')], at: classAt }, ...named];
}

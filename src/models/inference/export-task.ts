import type { Tensor } from '@tensorflow/tfjs';
import { savedModelOf, shapeToProto, TF_TYPES, type PortProto, type TfType } from '../../formats/graph-proto.js';
import { defineTask } from '../../runners/execute.js';
import { writeAll } from '../../storage/files.js';
import { TfshardError } from '../../support/errors.js';
import { product } from '../../support/numbers.js';
import type { BackendChoice } from '../../tensorflow/backend.js';
import { nativeBackendOf, openGraph } from '../../tensorflow/binding.js';
import { copyWithFreeBatch } from '../../tensorflow/tracing/free-batch.js';
import { encodeGraph, GraphBuilder, INT32 } from '../../tensorflow/tracing/graph-builder.js';
import { rehearse } from '../../tensorflow/tracing/rehearsal.js';
import { areClose } from '../../tensorflow/tracing/traced.js';
import { classesOf } from '../inputs/columns.js';
import { addAdapter, exportedInputOf, pickText, type ExportedInput } from '../inputs/graph-adapters.js';
import type { Network } from '../network.js';
import { loadTrained, type ModelRef } from './model-ref.js';

export interface ExportedSignature {
  inputs: ExportedInput[];
  outputs: { name: string; dtype: TfType; shape: number[] }[];
}

/** Two sizes to record at, and one to check at. */
const BATCH_SIZES = [3, 5, 8];

export const exportTask = defineTask('models/inference/export-task.js', run);

async function run({
  model,
  path,
  ...choice
}: BackendChoice & { model: ModelRef; path: string }): Promise<ExportedSignature> {
  const network = await loadTrained(model, choice);
  const graph = new GraphBuilder();
  const inputs = network.inputs.map(exportedInputOf);
  const fed = inputs.map(({ dtype, shape }, index) =>
    graph.placeholder(`input_${index}`, TF_TYPES[dtype], shape && [null, ...shape]),
  );
  const firstShape = graph.add('Shape', [fed[0]], { T: { type: TF_TYPES[inputs[0].dtype] }, out_type: INT32 });
  const rows = graph.add('GatherV2', [firstShape, graph.integers(0), graph.integers(0)], {
    Tparams: INT32,
    Tindices: INT32,
    Taxis: INT32,
  });
  const rowsShape = graph.add('Pack', [rows, graph.integers(-1)], { T: INT32, N: { i: 2 } });
  const adapted = network.inputs.map((column, index) => addAdapter(graph, column, fed[index], rowsShape));
  const outputs = addForwardPass(network, graph, adapted, rows).flatMap((output, index) => [
    output,
    ...classOutputs(network, graph, output, index),
  ]);

  const port = (tensor: string, { dtype, shape }: { dtype: TfType; shape?: number[] }): PortProto => ({
    name: `${tensor}:0`,
    dtype: TF_TYPES[dtype],
    shape: shape ? shapeToProto([null, ...shape]) : { unknownRank: true },
  });
  const signature = {
    inputs: Object.fromEntries(inputs.map((input, index) => [input.name, port(fed[index], input)])),
    outputs: Object.fromEntries(outputs.map((output) => [output.name, port(output.tensor, output)])),
  };
  await writeAll(
    path,
    savedModelOf(encodeGraph(graph.neededFor([...fed, ...outputs.map(({ tensor }) => tensor)])), signature),
    { durable: true },
  );
  return { inputs, outputs: outputs.map(({ name, dtype, shape }) => ({ name, dtype, shape })) };
}

type Output = ExportedSignature['outputs'][0] & { tensor: string };

/** The weights become constants. The result is checked against the code at a batch size that neither recording had. */
function addForwardPass(network: Network, graph: GraphBuilder, inputs: readonly string[], rows: string): Output[] {
  const { tf } = network;
  let names: string[] = [];
  const forward = (tensors: readonly Tensor[]): Tensor[] => {
    const outputs = network.forward(tensors, false);
    names = Object.keys(outputs);
    return Object.values(outputs);
  };
  const sampleOf = (size: number): Tensor[] =>
    network.inputs.map(({ shape, dtype }) =>
      tf.cast(tf.randomUniform([size, ...shape], 0, 1.5, 'float32', size), dtype),
    );
  const rehearsals = BATCH_SIZES.slice(0, 2).map((size) => rehearse(tf, forward, sampleOf(size)));
  const [{ feeds, fetches, expected, problem }] = rehearsals;
  if (problem) throw new TfshardError(`the model cannot be exported, since ${problem}`);
  const sources = new Map(feeds);
  const recordings = rehearsals.map((own, index) => ({
    rows: BATCH_SIZES[index],
    nodes: own.builder.neededFor(own.fetches),
  }));
  const renamed = copyWithFreeBatch(graph, recordings, rows, (placeholder) => {
    const source = sources.get(placeholder) as number | Tensor;
    return typeof source === 'number'
      ? inputs[source]
      : graph.constant(TF_TYPES[source.dtype as TfType], source.shape, source.dataSync());
  });
  const outputs = names.map((name, index): Output => {
    const [dtype, inner] = [expected[index].dtype as TfType, expected[index].shape.slice(1)];
    const shape = product(inner) === 1 ? [] : inner;
    return {
      name: name.replaceAll('/', '_'),
      dtype,
      shape,
      tensor: graph.reshape(renamed(fetches[index]), TF_TYPES[dtype], [-1, ...shape]),
    };
  });

  const [backend, sample] = [nativeBackendOf(tf), sampleOf(BATCH_SIZES[2])];
  const tensors = outputs.map(({ tensor }) => tensor);
  const session = openGraph(backend.binding, encodeGraph(graph.neededFor([rows, ...inputs, ...tensors])));
  const ids = backend.getInputTensorIds([tf.scalar(BATCH_SIZES[2], 'int32'), ...sample]);
  const results = backend.binding.runSavedModel(
    session,
    ids,
    [rows, ...inputs].map((name) => `${name}:0`).join(),
    tensors.map((name) => `${name}:0`).join(),
  );
  const agrees = forward(sample).every((tensor, index) =>
    areClose(tf, tf.reshape(backend.createOutputTensor(results[index]), [-1]), tf.reshape(tensor, [-1])),
  );
  if (!agrees)
    throw new TfshardError('the model cannot be exported, since its graph gives other results at another batch size');
  return outputs;
}

function classOutputs(
  network: Network,
  graph: GraphBuilder,
  { name, dtype, shape, tensor }: Output,
  index: number,
): Output[] {
  const classes = dtype === 'float32' ? classesOf(name, shape, network.labelFor(index)) : undefined;
  if (!classes) return [];
  const [floats, wide] = [{ type: TF_TYPES.float32 }, { type: TF_TYPES.int64 }];
  const isSecond = (): string =>
    graph.add('Greater', [tensor, graph.constant(floats.type, [], Float32Array.of(network.boundaryOf(index)))], {
      T: floats,
    });
  const id =
    shape.length === 0
      ? graph.add('Cast', [isSecond()], { SrcT: { type: TF_TYPES.bool }, DstT: INT32 })
      : graph.add('ArgMax', [tensor, graph.integers(1)], { T: floats, Tidx: INT32, output_type: INT32 });
  const named: Output[] = classes.names
    ? [{ name: `${classes.prefix}class_name`, dtype: 'text', shape: [], tensor: pickText(graph, classes.names, id) }]
    : [];
  return [
    {
      name: `${classes.prefix}class_id`,
      dtype: 'int64',
      shape: [],
      tensor: graph.add('Cast', [id], { SrcT: INT32, DstT: wide }),
    },
    ...named,
  ];
}

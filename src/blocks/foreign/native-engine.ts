/** SavedModels and frozen graphs. Values bypass tfjs, which would narrow int64 and float64. */
import { DTYPES } from '../../columns/dtypes.js';
import { decodeMessage, shapeFromProto, typeNamed, type NodeProto, type PortProto } from '../../formats/graph-proto.js';
import { readAll } from '../../storage/files.js';
import { withLocalFolder } from '../../storage/folders.js';
import { joinPath } from '../../storage/paths.js';
import { asBuffer, strictUtf8 } from '../../support/bytes.js';
import { messageOf, TfshardError, UsageError } from '../../support/errors.js';
import { listOf, show } from '../../support/text.js';
import {
  createRaw,
  nativeBackendOf,
  openGraph,
  takeRaw,
  type Binding,
  type RawTensor,
} from '../../tensorflow/binding.js';
import type { Tf } from '../../tensorflow/tf.js';
import type { NdArray } from '../arrays.js';
import type { Engine, ModelChoice, Port } from './engine.js';

type Ports = [name: string, port: PortProto][];

export async function openSavedModel(
  tf: Tf,
  folder: string,
  { signature: wanted, tags, outputs }: ModelChoice,
): Promise<Engine> {
  const { metaGraphs } = decode('SavedModel', await readAll(joinPath(folder, 'saved_model.pb')));
  const tagSets = metaGraphs.map(({ info }) => (info?.tags ?? []).toSorted().join());
  const chosenTags = tags?.toSorted().join() ?? (tagSets.length === 1 ? tagSets[0] : 'serve');
  if (!tagSets.includes(chosenTags))
    throw new UsageError(`there is no graph with the tags ${show(chosenTags)}`, {
      hint: `Give --tags, from ${listOf(tagSets)}.`,
    });
  const { signatures } = metaGraphs[tagSets.indexOf(chosenTags)];
  const names = Object.keys(signatures).filter((name) => !name.startsWith('__'));
  const name = wanted ?? (names.length === 1 ? names[0] : 'serving_default');
  if (!names.includes(name))
    throw new UsageError(`there is no signature ${show(name)}`, { hint: `Give --signature, from ${listOf(names)}.` });
  const signature = signatures[name];
  const all = Object.keys(signature.outputs).sort();
  const unknown = outputs?.find((output) => !all.includes(output));
  if (unknown !== undefined)
    throw new UsageError(`the signature has no output ${show(unknown)}`, { hint: `It has ${listOf(all)}.` });
  const outputPorts: Ports = (outputs ?? all).map((output) => [output, signature.outputs[output]]);
  for (const [output, port] of outputPorts) toPort(output, port, 'output');
  const inputPorts: Ports = Object.keys(signature.inputs)
    .sort()
    .map((input) => [input, signature.inputs[input]]);
  const binding = nativeBackendOf(tf).binding;
  return sessionEngine(
    binding,
    inputPorts,
    outputPorts,
    await withLocalFolder(folder, (local) => binding.loadSavedModel(local, chosenTags)),
  );
}

export async function openFrozenGraph(tf: Tf, path: string, choice: ModelChoice): Promise<Engine> {
  const bytes = await readAll(path);
  const nodes = new Map(decode('Graph', bytes).node.map((node) => [node.name, node]));
  const nodeOf = (tensor: string): NodeProto => {
    const node = nodes.get(tensor.replace(/^\^|:\d+$/g, ''));
    if (node) return node;
    throw new UsageError(`the graph has no node ${show(tensor)}`, {
      hint: `Its last nodes are ${listOf([...nodes.keys()].reverse())}.`,
    });
  };
  const used = new Set([...nodes.values()].flatMap(({ input }) => input.map(nodeOf)));
  const outputs =
    choice.outputs ??
    [...nodes.values()]
      .filter((node) => !used.has(node) && !/^(NoOp|Const|Assert|Placeholder)/.test(node.op))
      .map(({ name }) => name);
  if (outputs.length === 0) throw new TfshardError('it is not a frozen graph with outputs');
  const fed = new Set(choice.inputs?.flatMap((name) => nodes.get(name.replace(/:0$/, '')) ?? []));
  const needed = new Set(outputs.map(nodeOf));
  for (const node of needed) if (!fed.has(node)) for (const input of node.input) needed.add(nodeOf(input));
  const inputs = [...nodes.values()].filter((node) => needed.has(node) && (node.op === 'Placeholder' || fed.has(node)));
  const inputPorts: Ports = inputs.map(({ name, attr }) => [
    name,
    { name: `${name}:0`, dtype: (attr.dtype ?? attr.DstT ?? attr.T)?.type, shape: attr.shape?.shape },
  ]);
  const outputPorts: Ports = outputs.map((name) => [
    name.replace(/:0$/, ''),
    { name: name.includes(':') ? name : `${name}:0` },
  ]);
  return sessionEngine(
    nativeBackendOf(tf).binding,
    inputPorts,
    outputPorts,
    openGraph(nativeBackendOf(tf).binding, bytes),
  );
}

function decode<Name extends 'Graph' | 'SavedModel'>(
  name: Name,
  bytes: Buffer,
): ReturnType<typeof decodeMessage<Name>> {
  try {
    return decodeMessage(name, bytes);
  } catch (error) {
    throw new TfshardError(`it is not a binary ${name === 'Graph' ? 'GraphDef' : name}: ${messageOf(error)}`);
  }
}

function toPort(name: string, { name: tensor, dtype: number, shape }: PortProto, role: 'input' | 'output'): Port {
  const dtype = typeNamed(number);
  if (dtype === undefined || !tensor) throw unsupported(role, name);
  return { name, dtype, shape: shapeFromProto(shape) };
}

function unsupported(role: 'input' | 'output', name: string): Error {
  return new TfshardError(
    `the ${role} ${show(name)} is not a dense tensor of text, booleans, integers, float32 or float64`,
    {
      hint: `Cast it in the model${role === 'output' ? ', or leave it out with --outputs' : ''}.`,
    },
  );
}

function sessionEngine(binding: Binding, inputs: Ports, outputs: Ports, session: number): Engine {
  const [inputNames, outputNames] = [inputs, outputs].map((ports) => ports.map(([, { name }]) => name).join());
  return {
    inputs: inputs.map(([name, port]) => toPort(name, port, 'input')),
    outputs: outputs.map(([name]) => name),
    run(arrays) {
      const ids = arrays.map((array) => createRaw(binding, toRaw(array)));
      try {
        const results = binding
          .runSavedModel(session, ids, inputNames, outputNames)
          .map((handle) => takeRaw(binding, handle));
        return results.map((raw, index) => fromRaw(raw, outputs[index][0]));
      } finally {
        for (const id of ids) binding.deleteTensor(id);
      }
    },
  };
}

function toRaw({ dtype, shape, data }: NdArray): RawTensor {
  if (dtype !== 'text' && dtype !== 'bytes') return { dtype, shape, content: asBuffer(data as Float32Array) };
  return {
    dtype: 'text',
    shape,
    content: Array.from(data as (string | Uint8Array)[], (item) =>
      typeof item === 'string' ? Buffer.from(item) : item,
    ),
  };
}

function fromRaw(raw: RawTensor | undefined, name: string): NdArray {
  if (!raw) throw unsupported('output', name);
  const { dtype, shape, content } = raw;
  if (dtype !== 'text')
    return { dtype, shape, data: new DTYPES[dtype].array((content as Uint8Array).buffer as ArrayBuffer) };
  const texts = (content as Uint8Array[]).map((bytes) => strictUtf8(asBuffer(bytes)));
  if (texts.includes(undefined))
    throw new TfshardError(`the output ${show(name)} holds bytes that are not UTF-8`, {
      hint: 'Encode them in the model, as tf.io.encode_base64 does.',
    });
  return { dtype, shape, data: texts };
}

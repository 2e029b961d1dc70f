/** Variables to and from a checkpoint's tensors. */
import type { Optimizer, Tensor, Variable } from '@tensorflow/tfjs';
import { writeJson } from '../../storage/files.js';
import { joinPath } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { peek } from '../../tensorflow/memory.js';
import type { Tf } from '../../tensorflow/tf.js';
import type { Network } from '../network.js';
import { writeArrays, type SavedTensor } from './checkpoint.js';

function snapshot(group: SavedTensor['group'], name: string, tensor: Tensor): SavedTensor {
  const { shape, dtype } = tensor;
  return {
    group,
    name,
    shape,
    dtype,
    values: dtype === 'float32' ? new Float32Array(tensor.dataSync()) : new Int32Array(tensor.dataSync()),
  };
}

function tensorOf(tf: Tf, { values, shape, dtype }: SavedTensor): Tensor {
  return tf.tensor(values, shape, dtype as 'float32');
}

export function snapshotWeights(network: Network, group: SavedTensor['group'] = 'weights'): SavedTensor[] {
  return viewWeights(network).map((tensor) => ({ ...tensor, group, values: tensor.values.slice() }));
}

/** As `snapshotWeights`, with as few copies as can be. The arrays are good until the next tensor op. */
export function viewWeights({ tf, variables }: Network): SavedTensor[] {
  return variables.map((variable) => {
    const { name, shape, dtype } = variable;
    if (dtype !== 'float32') return snapshot('weights', name, variable);
    return { group: 'weights', name, shape, dtype, values: peek(tf, variable) };
  });
}

function matchInOrder(variables: readonly Variable[], saved: readonly SavedTensor[]): boolean {
  return (
    saved.length === variables.length &&
    saved.every(({ shape }, index) => shape.join() === variables[index].shape.join())
  );
}

export function restoreWeights({ tf, variables }: Network, saved: readonly SavedTensor[]): void {
  if (!matchInOrder(variables, saved))
    throw new TfshardError('create() made other variables than those that were saved', {
      hint: 'It must make the same model every time.',
    });
  tf.tidy(() => variables.forEach((variable, index) => variable.assign(tensorOf(tf, saved[index]))));
}

/** Takes another model's weights: all, if it has the same shapes, else those of the same name and shape. Returns the names of the rest. */
export function adoptWeights(network: Network, saved: readonly SavedTensor[]): string[] {
  const { tf, variables } = network;
  const byName = (variable: Variable): SavedTensor | undefined =>
    saved.find(({ name, shape }) => name === variable.name && shape.join() === variable.shape.join());
  const sources = matchInOrder(variables, saved) ? saved : variables.map(byName);
  if (!sources.some(Boolean))
    throw new TfshardError('--init_from has no weights that fit this model', {
      hint: 'Give the layers that the two share the same names.',
    });
  tf.tidy(() => sources.forEach((source, index) => source && variables[index].assign(tensorOf(tf, source))));
  return variables.filter((_, index) => !sources[index]).map(({ name }) => name);
}

type Slots = { originalName: string; variable: Variable }[];
type OptimizerFields = Record<string, unknown>;

/** Reads the optimizer's fields, since its own `getWeights` leaves out Adam's running powers and fails for Adamax. */
export function snapshotOptimizer(tf: Tf, optimizer: Optimizer): SavedTensor[] {
  return Object.entries(optimizer).flatMap(([field, value]: [string, unknown]) => {
    if (value instanceof tf.Variable) return snapshot('optimizer', field, value);
    const slots = Array.isArray(value) ? (value as Slots) : [];
    return slots.flatMap((slot, index) =>
      slot?.variable instanceof tf.Variable ? snapshot('optimizer', `${field}/${index}`, slot.variable) : [],
    );
  });
}

export function restoreOptimizer(tf: Tf, optimizer: Optimizer, saved: readonly SavedTensor[], steps: number): void {
  const fields = Object.assign(optimizer as unknown as OptimizerFields, { iterations_: steps });
  for (const tensor of saved) {
    const [field, index] = tensor.name.split('/');
    if (!Object.hasOwn(fields, field))
      throw new TfshardError(`the checkpoint is of another optimizer, which has ${field}`);
    tf.tidy(() => {
      if (index === undefined) (fields[field] as Variable).assign(tensorOf(tf, tensor));
      else
        (fields[field] as Slots)[Number(index)] = {
          originalName: tensor.name,
          variable: tf.variable(tensorOf(tf, tensor), false),
        };
    });
  }
}

/** Writes the standard files that `tf.loadLayersModel` opens. tfjs's own `save` would copy the weights three times. */
export async function saveLayersModel({ tf, layers }: Network, folder: string): Promise<void> {
  if (!layers) return;
  const variables = layers.weights.map((weight) => weight.read() as Variable);
  const weights = layers.weights.map(({ originalName: name, shape, dtype }) => ({ name, shape, dtype }));
  const modelTopology = layers.toJSON(undefined, false);
  await writeArrays(
    joinPath(folder, 'weights.bin'),
    variables.map((variable) => (variable.dtype === 'float32' ? peek(tf, variable) : variable.dataSync())),
  );
  await writeJson(joinPath(folder, 'model.json'), {
    modelTopology,
    format: 'layers-model',
    generatedBy: `TensorFlow.js tfjs-layers v${tf.version_layers}`,
    convertedBy: null,
    weightsManifest: [{ paths: ['weights.bin'], weights }],
  });
}

import type { LayersModel } from '@tensorflow/tfjs';
import { openEngine } from '../../blocks/foreign/open-engine.js';
import type { TfType } from '../../formats/graph-proto.js';
import { inputsOf, outputNamesOf } from '../../formats/keras/description.js';
import { writeKerasFile } from '../../formats/keras/write-file.js';
import { defineTask } from '../../runners/execute.js';
import { locate, TfshardError } from '../../support/errors.js';
import { loadBackend, type BackendChoice } from '../../tensorflow/backend.js';
import { SAVED_GRAPHS } from '../../tensorflow/keras/build-model.js';
import { checkDescription } from '../../tensorflow/keras/export/check.js';
import { describeModel } from '../../tensorflow/keras/export/describe-model.js';
import type { Tf } from '../../tensorflow/tf.js';
import type { ExportedSignature } from '../inference/export-task.js';
import { loadTrained, type ModelRef } from '../inference/model-ref.js';
import { adaptInput, isPlain, type AdaptedInput } from './adapter-layers.js';

type Args = BackendChoice & {
  /** A trained model, or the path of a Keras file. */
  model: ModelRef | string;
  path: string;
};

export const kerasExportTask = defineTask('models/keras/export-task.js', run);

async function run({ model, path, ...choice }: Args): Promise<ExportedSignature> {
  const { tf } = await loadBackend(choice);
  if (typeof model === 'string') return write(tf, (await openEngine({ path: model }, { tf })).build!(), path);
  const { layers, inputs, encoding } = await loadTrained(model, choice);
  if (!layers) throw refusal(new Error('it is not a layers model'));
  if (SAVED_GRAPHS.has(layers) && inputs.every(isPlain)) return write(tf, layers, path);
  const adapted = inputs.map((column, index) => adaptInput(column, layers.inputs[index].shape.slice(1), encoding));
  return write(tf, layers, path, adapted);
}

async function write(tf: Tf, layers: LayersModel, path: string, adapted?: AdaptedInput[]): Promise<ExportedSignature> {
  try {
    checkDescription(tf, layers);
  } catch (error) {
    throw refusal(error);
  }
  const described = describeModel(tf, layers, adapted);
  await writeKerasFile(path, described);
  const { graph } = described.model;
  const lengthsOf = (shape: (number | null)[] = []): number[] => shape.map((length) => length ?? -1);
  return {
    inputs: inputsOf(graph).map(({ name, dtype, shape }, index) => ({
      name,
      dtype: (dtype === 'string' ? 'text' : dtype) as TfType,
      shape: lengthsOf(shape),
      leftToCaller: adapted?.[index].leftToCaller,
    })),
    outputs: outputNamesOf(graph).map((name, index) => ({
      name,
      dtype: 'float32',
      shape: lengthsOf(layers.outputs[index].shape.slice(1)),
    })),
  };
}

function refusal(error: unknown): TfshardError {
  const hint = 'Export it as a SavedModel: give --output the name of a folder.';
  return Object.assign(locate(error, 'the model cannot be a Keras file'), { hint });
}

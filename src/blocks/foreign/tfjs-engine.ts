/** tfjs layers models and graph models. */
import type { io, LayersModel, SymbolicTensor, Tensor } from '@tensorflow/tfjs';
import type { Dtype } from '../../columns/dtypes.js';
import { readAll, readJsonIfPresent } from '../../storage/files.js';
import { isPlainFileName, joinPath, parentPath } from '../../storage/paths.js';
import { TfshardError, UsageError } from '../../support/errors.js';
import { listOf, show } from '../../support/text.js';
import type { Tf } from '../../tensorflow/tf.js';
import { fromTensor, toTensor, type NdArray } from '../arrays.js';
import type { Engine, ModelChoice, Port } from './engine.js';

/** The model's description, and its weight files relative to its folder. */
export async function readTfjsManifest(path: string): Promise<{ json: io.ModelJSON; files: string[] }> {
  const json = await readJsonIfPresent<io.ModelJSON>(path);
  if (!json?.modelTopology) throw new TfshardError('it is not the model.json of a tfjs model');
  const files = (json.weightsManifest ?? []).flatMap(({ paths }) => paths.map((file) => file.replace(/^\.\//, '')));
  const outside = files.find((file) => !file.split('/').every(isPlainFileName));
  if (outside !== undefined)
    throw new TfshardError(`the weights ${show(outside)} would lie outside the model's folder`);
  return { json, files };
}

export async function openTfjsModel(tf: Tf, path: string, { outputs: wanted }: ModelChoice): Promise<Engine> {
  const { json, files } = await readTfjsManifest(path);
  const loader: io.IOHandler = {
    load: () =>
      tf.io.getModelArtifactsForJSON(json, async (manifest) => {
        const contents = await Promise.all(files.map((file) => readAll(joinPath(parentPath(path), file))));
        return [tf.io.getWeightSpecs(manifest), contents.map((bytes) => new Uint8Array(bytes).buffer)];
      }),
  };
  const engine = (inputs: Port[], outputs: string[], compute: (tensors: Tensor[]) => Tensor | Tensor[]): Engine => ({
    inputs,
    outputs,
    run: (arrays) => runOnArrays(tf, arrays, outputs, compute),
  });
  const port = ({
    name,
    dtype = 'float32',
    shape,
  }: {
    name: string;
    dtype?: string;
    shape?: (number | null)[];
  }): Port => ({
    name,
    dtype: (dtype === 'string' ? 'text' : dtype) as Dtype,
    shape: shape?.map((length) => (length === -1 ? null : length)),
  });

  if ('node' in json.modelTopology) {
    const model = await tf.loadGraphModel(loader);
    const outputs = [...(wanted ?? model.outputNodes)];
    const inputs = model.inputs.map((input) => port({ ...input, name: input.name.replace(/:0$/, '') }));
    const named = (tensors: Tensor[]): Record<string, Tensor> =>
      Object.fromEntries(tensors.map((tensor, index) => [inputs[index].name, tensor]));
    return engine(
      inputs,
      outputs.map((name) => name.replace(/:0$/, '')),
      (tensors) => model.execute(named(tensors), outputs),
    );
  }
  const whole = await tf.loadLayersModel(loader);
  checkLayerNames(
    wanted,
    whole.layers.map(({ name }) => name),
  );
  const model = endingAt(tf, whole, wanted);
  const inputs = model.inputs.map(({ dtype, shape, sourceLayer }) => port({ name: sourceLayer.name, dtype, shape }));
  return engine(
    inputs,
    model.outputs.map(({ sourceLayer }) => sourceLayer.name),
    (tensors) => model.predictOnBatch(tensors),
  );
}

export function runOnArrays(
  tf: Tf,
  arrays: readonly NdArray[],
  outputs: readonly string[],
  compute: (tensors: Tensor[]) => Tensor | Tensor[],
): NdArray[] {
  let results: NdArray[] = [];
  tf.tidy(() => {
    const tensors = [compute(arrays.map((array) => toTensor(tf, array)))].flat();
    results = tensors.map((tensor, index) => fromTensor(tensor, outputs[index]));
  });
  return results;
}

export function checkLayerNames(wanted: readonly string[] | undefined, known: readonly string[]): void {
  const unknown = wanted?.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new UsageError(`the model has no layer ${show(unknown)}`, { hint: `It has ${listOf(known)}.` });
}

/** The part of a model that leads to these outputs or inner layers. */
export function endingAt(tf: Tf, whole: LayersModel, wanted: readonly string[] | undefined): LayersModel {
  if (!wanted) return whole;
  const tensorOf = (name: string): SymbolicTensor => {
    const layer = whole.layers.find((own) => own.name === name);
    if (!layer) return whole.outputs[whole.outputNames.indexOf(name)];
    // The first node of a model within the model is that of its own inputs.
    return [layer.getOutputAt(layer instanceof tf.LayersModel ? 1 : 0)].flat()[0];
  };
  return tf.model({ inputs: whole.inputs, outputs: wanted.map(tensorOf) });
}

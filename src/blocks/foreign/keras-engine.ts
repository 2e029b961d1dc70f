import type { Dtype } from '../../columns/dtypes.js';
import { inputsOf, outputNamesOf } from '../../formats/keras/description.js';
import { readKerasFile } from '../../formats/keras/file.js';
import { displayPath } from '../../storage/paths.js';
import { locate } from '../../support/errors.js';
import { buildModel, tfjsDtype } from '../../tensorflow/keras/build-model.js';
import { checkClassesAreKnown } from '../../tensorflow/keras/make-layer.js';
import type { Tf } from '../../tensorflow/tf.js';
import type { Engine, ModelChoice } from './engine.js';
import { checkLayerNames, endingAt, runOnArrays } from './tfjs-engine.js';

/** Nothing is built until it is used: a module wants a copy whose variables were made in its `create`. */
export async function openKerasModel(tf: Tf, path: string, { outputs: wanted }: ModelChoice): Promise<Engine> {
  const file = await readKerasFile(path);
  const { graph } = file.model;
  checkClassesAreKnown(file.model);
  checkLayerNames(wanted, [...new Set([...graph.layers.map(({ name }) => name), ...outputNamesOf(graph)])]);
  const build: Engine['build'] = (options) => {
    try {
      return endingAt(tf, buildModel(tf, file, options), wanted);
    } catch (error) {
      throw locate(error, displayPath(path));
    }
  };
  const outputs = [...(wanted ?? outputNamesOf(graph))];
  let own: ReturnType<typeof build> | undefined;
  return {
    inputs: inputsOf(graph).map(({ name, dtype, shape }) => ({
      name,
      dtype: tfjsDtype(dtype).replace('string', 'text') as Dtype,
      shape: shape && [null, ...shape],
      ...(shape?.length === 3 && { filter: { interpolation: 'bilinear', antialias: false } }),
    })),
    outputs,
    run(arrays) {
      const model = (own ??= Object.assign(build(), { trainable: false }));
      return runOnArrays(tf, arrays, outputs, (tensors) => model.predictOnBatch(tensors));
    },
    build,
    compiled: file.compiled,
  };
}

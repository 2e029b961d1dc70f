import type { LayersModel, SymbolicTensor, Tensor } from '@tensorflow/tfjs';
import { layersWithin } from '../../../formats/keras/description.js';
import { WRITTEN_VERSION } from '../../../formats/keras/write-file.js';
import { TfshardError } from '../../../support/errors.js';
import type { Tf } from '../../tf.js';
import { areClose } from '../../tracing/traced.js';
import { buildModel } from '../build-model.js';
import { describeModel, plainEntrance } from './describe-model.js';

const ROWS = 4;
const OPEN_LENGTH = 64;

/** Builds the model again from what Keras would be told, and compares the two. That finds code that a config cannot say. */
export function checkDescription(tf: Tf, source: LayersModel): void {
  const { model, weightsOf } = describeModel(tf, source, source.inputs.map(plainEntrance));
  const copy = buildModel(tf, {
    model,
    version: WRITTEN_VERSION,
    valuesFor: (wanted) =>
      layersWithin(model).flatMap((layer) =>
        wanted(layer).map((weight, at) => [weight, weightsOf(layer)[at]] as never),
      ),
  });
  const agrees = tf.tidy(() => {
    const sample = source.inputs.map((input) => sampleFor(tf, input));
    const [expected, actual] = [source, copy].map((own) => [own.predictOnBatch(sample)].flat());
    return expected.every((tensor, index) => areClose(tf, actual[index], tensor));
  });
  if (!agrees) throw new TfshardError('Keras would compute other values from its layers');
}

/** As ids the values are 0 and 1. A sequence ends in zeros, so that its mask matters. */
function sampleFor(tf: Tf, { shape: open, dtype }: SymbolicTensor): Tensor {
  const shape = [ROWS, ...open.slice(1).map((length) => length ?? OPEN_LENGTH)];
  if (dtype === 'string') return tf.fill(shape, 'a', dtype);
  const values = tf.randomUniform(shape, 0.7, 2, 'float32', 1);
  if (shape.length < 2 || shape.length > 3 || shape[1] < 3) return tf.cast(values, dtype);
  const isKept = tf.cast(tf.less(tf.range(0, shape[1]), shape[1] - 1), 'float32');
  return tf.cast(tf.mul(values, shape.length === 3 ? tf.expandDims(isKept, 1) : isKept), dtype);
}

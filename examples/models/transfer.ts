// A new head on a network that was made in Python. Put its SavedModel beside this file as `base`, as model.export("base") writes it.
// tfshard train transfer.ts --dataset fashion_mnist --model_dir runs/transfer
import type { SymbolicTensor } from '@tensorflow/tfjs';
import { defineModel, input } from 'tfshard';

export default defineModel({
  inputs: { image: input.rescale(1 / 255) },
  labels: ['label'],
  // To cut a frozen graph at a node: { path: 'base.pb', outputs: ['pool/Mean'] }
  models: { base: 'base' },
  create({ tf, inputs, labels, models }) {
    const image = tf.input({ shape: inputs.image.shape });
    const scores = tf.layers
      .dense({ units: labels.label.size, activation: 'softmax' })
      .apply(models.base.layer().apply(image));
    const model = tf.model({ inputs: image, outputs: scores as SymbolicTensor });
    model.compile({ optimizer: tf.train.adam(0.01), loss: 'sparseCategoricalCrossentropy', metrics: ['accuracy'] });
    return model;
  },
});

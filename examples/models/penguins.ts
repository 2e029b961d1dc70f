// What `npm start` trains: a penguin's species from its bill, flipper and island.
import type { SymbolicTensor } from '@tensorflow/tfjs';
import { defineModel, input } from 'tfshard';

export default defineModel({
  inputs: {
    bill_length_mm: input.normalize(),
    bill_depth_mm: input.normalize(),
    flipper_length_mm: input.normalize(),
    island: input.oneHot(),
  },
  labels: ['species'],
  create({ tf, inputs, labels }) {
    const features = Object.values(inputs).map(({ shape }) => tf.input({ shape }));
    const scores = tf.layers
      .dense({ units: labels.species.size, activation: 'softmax' })
      .apply(tf.layers.concatenate().apply(features));
    const model = tf.model({ inputs: features, outputs: scores as SymbolicTensor });
    model.compile({ optimizer: tf.train.adam(0.1), loss: 'sparseCategoricalCrossentropy', metrics: ['accuracy'] });
    return model;
  },
});

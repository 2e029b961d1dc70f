// The model of embedding_jobs.py.
import { defineModel } from 'tfshard';

export default defineModel({
  inputs: ['item'],
  labels: ['score'],
  create({ tf }) {
    const model = tf.sequential({
      layers: [
        tf.layers.embedding({ inputShape: [1], inputDim: 1_000_000, outputDim: 32 }),
        tf.layers.flatten(),
        tf.layers.dense({ units: 64, activation: 'relu' }),
        tf.layers.dense({ units: 1 }),
      ],
    });
    model.compile({ optimizer: tf.train.adagrad(0.1), loss: 'meanSquaredError' });
    return model;
  },
});

// tfshard train ranking.ts --dataset movielens_ratings --split 'train[:80%]' --model_dir runs/ranking --epochs 5 --batch_size 256
import type { SymbolicTensor } from '@tensorflow/tfjs';
import { defineModel, input } from 'tfshard';

// Keras's default, which tfjs does not share.
const kernelInitializer = 'glorotUniform';

export default defineModel({
  inputs: { user_id: input.lookup(), movie_id: input.lookup(), timestamp: input.normalize() },
  labels: ['rating'],
  config: { lr: 0.1, dimensions: 32 },
  create({ tf, inputs, config }) {
    const [user, movie] = [tf.input({ shape: [1], dtype: 'int32' }), tf.input({ shape: [1], dtype: 'int32' })];
    const time = tf.input({ shape: [1] });
    const embed = (ids: SymbolicTensor, size: number): SymbolicTensor =>
      tf.layers
        .flatten()
        .apply(tf.layers.embedding({ inputDim: size, outputDim: config.dimensions }).apply(ids)) as SymbolicTensor;
    let hidden = tf.layers
      .concatenate()
      .apply([embed(user, inputs.user_id.size), embed(movie, inputs.movie_id.size), time]);
    for (const units of [256, 64])
      hidden = tf.layers.dense({ units, activation: 'relu', kernelInitializer }).apply(hidden);
    const model = tf.model({
      inputs: [user, movie, time],
      outputs: tf.layers.dense({ units: 1, kernelInitializer }).apply(hidden) as SymbolicTensor,
    });
    model.compile({ optimizer: tf.train.adagrad(config.lr), loss: 'meanSquaredError' });
    return model;
  },
  metrics: ['rmse'],
});

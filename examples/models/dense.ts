// For mnist or fashion_mnist: tfshard train dense.ts --dataset fashion_mnist --model_dir runs/dense --epochs 5 --batch_size 320
import { defineModel, input } from 'tfshard';

// Keras's default, which tfjs does not share.
const kernelInitializer = 'glorotUniform';

export default defineModel({
  inputs: { image: input.rescale(1 / 255) },
  labels: ['label'],
  config: { lr: 0.001 },
  create({ tf, inputs, labels, config }) {
    const model = tf.sequential({
      layers: [
        tf.layers.flatten({ inputShape: inputs.image.shape }),
        tf.layers.dense({ units: 64, activation: 'relu', kernelInitializer }),
        tf.layers.dense({ units: 64, activation: 'relu', name: 'features', kernelInitializer }),
        tf.layers.dense({ units: labels.label.size, activation: 'softmax', kernelInitializer }),
      ],
    });
    model.compile({
      optimizer: tf.train.rmsprop(config.lr),
      loss: 'sparseCategoricalCrossentropy',
      metrics: ['accuracy'],
    });
    return model;
  },
});

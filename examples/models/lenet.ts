// For mnist or fashion_mnist: tfshard train lenet.ts --dataset fashion_mnist --model_dir runs/lenet --epochs 2 --batch_size 280
// The model gives logits and is not compiled: the loss, the optimizer and the metrics are hooks.
import { defineModel, input } from 'tfshard';

// Keras's default, which tfjs does not share.
const kernelInitializer = 'glorotUniform';

export default defineModel({
  inputs: { image: input.rescale(1 / 255) },
  labels: { label: input.oneHot() },
  config: { lr: 0.001 },
  create: ({ tf, inputs, labels }) =>
    tf.sequential({
      layers: [
        tf.layers.conv2d({
          inputShape: inputs.image.shape,
          filters: 32,
          kernelSize: 5,
          padding: 'same',
          activation: 'relu',
          kernelInitializer,
        }),
        tf.layers.maxPooling2d({ poolSize: 2 }),
        tf.layers.conv2d({
          filters: 64,
          kernelSize: 5,
          padding: 'same',
          activation: 'relu',
          kernelInitializer,
        }),
        tf.layers.maxPooling2d({ poolSize: 2 }),
        tf.layers.flatten(),
        tf.layers.dense({ units: 1024, activation: 'relu', kernelInitializer }),
        tf.layers.dropout({ rate: 0.5 }),
        tf.layers.dense({ units: labels.label.size, kernelInitializer }),
      ],
    }),
  loss: ({ tf, labels, prediction }) => tf.losses.softmaxCrossEntropy(labels.label, prediction),
  optimizer: ({ tf, config }) => tf.train.adam(config.lr),
  metrics: ['accuracy'],
});

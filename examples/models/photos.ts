// A small convolutional network for a folder of photos, with a subfolder for each class.
import { defineModel, input } from 'tfshard';

export default defineModel({
  inputs: { image: input.image({ size: 96, factor: 1 / 255 }) },
  labels: ['label'],
  create({ tf, inputs, labels }) {
    const { layers } = tf;
    const model = tf.sequential();
    model.add(layers.inputLayer({ inputShape: inputs.image.shape }));
    for (const filters of [16, 32, 64]) {
      model.add(layers.conv2d({ filters, kernelSize: 3, activation: 'relu' }));
      model.add(layers.maxPooling2d({ poolSize: 2 }));
    }
    model.add(layers.flatten());
    model.add(layers.dense({ units: labels.label.size, activation: 'softmax' }));
    model.compile({ optimizer: tf.train.adam(0.001), loss: 'sparseCategoricalCrossentropy', metrics: ['accuracy'] });
    return model;
  },
});

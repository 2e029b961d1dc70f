// For a folder of texts with a subfolder for each class: tfshard build reviews/ && tfshard train text.ts --dataset reviews --model_dir runs/text --epochs 5
import { defineModel, input } from 'tfshard';

export default defineModel({
  inputs: { text: input.tokens({ length: 100, maxSize: 20_000 }) },
  labels: ['label'],
  create({ tf, inputs, labels }) {
    const model = tf.sequential({
      layers: [
        tf.layers.embedding({ inputDim: inputs.text.size, outputDim: 16, inputShape: inputs.text.shape }),
        tf.layers.globalAveragePooling1d({}),
        tf.layers.dense({ units: labels.label.size, activation: 'softmax' }),
      ],
    });
    model.compile({ optimizer: tf.train.adam(0.03), loss: 'sparseCategoricalCrossentropy', metrics: ['accuracy'] });
    return model;
  },
});

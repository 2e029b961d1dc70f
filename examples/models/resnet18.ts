// Fine-tunes timm's ResNet-18 on a dataset with an `image` and a `label`:
//   tfshard train resnet18.ts --dataset fashion_mnist --split 'train[:2000]' --model_dir runs/resnet18 --config '{"size":96}'
// The layers have the names of PyTorch's modules, which is how the weights find them.
import type { layers as Layers, SymbolicTensor } from '@tensorflow/tfjs';
import { defineModel, input } from 'tfshard';

export default defineModel({
  // A smaller size is quicker. `freeze` trains only the last layer, and `imagenetHead` keeps the 1,000 classes.
  config: { size: 224, lr: 0.002, decay: 0.3, pretrained: true, freeze: false, imagenetHead: false },
  inputs: ({ config }) => ({
    // timm's own preprocessing, to the pixel.
    image: input.image({
      size: config.size,
      resize: 'crop',
      cropFraction: 0.95,
      interpolation: 'bicubic',
      dct: 'accurate',
      channels: 3,
      factor: 1 / 255,
      mean: [0.485, 0.456, 0.406],
      deviation: [0.229, 0.224, 0.225],
    }),
  }),
  labels: ['label'],
  weights: ({ config }) => (config.pretrained ? 'hf://timm/resnet18.a1_in1k' : undefined),
  create({ tf, inputs, labels, config }) {
    const { layers } = tf;
    const trainable = !config.freeze;
    const through = (start: SymbolicTensor, ...steps: Layers.Layer[]): SymbolicTensor =>
      steps.reduce((values, layer) => layer.apply(values) as SymbolicTensor, start);

    // With a stride, 'same' pads one side more than the other, where PyTorch pads both alike.
    const conv = (name: string, filters: number, kernelSize: number, strides: number): Layers.Layer[] => {
      const options = { name, filters, kernelSize, strides, trainable, useBias: false, kernelInitializer: 'heNormal' };
      if (strides === 1 || kernelSize === 1) return [layers.conv2d({ ...options, padding: 'same' })];
      return [layers.zeroPadding2d({ padding: (kernelSize - 1) / 2 }), layers.conv2d(options)];
    };
    const norm = (name: string) => layers.batchNormalization({ name, trainable, epsilon: 1e-5, momentum: 0.9 });
    const relu = () => layers.activation({ activation: 'relu' });

    const block = (values: SymbolicTensor, name: string, filters: number, strides: number): SymbolicTensor => {
      const first = through(values, ...conv(`${name}.conv1`, filters, 3, strides), norm(`${name}.bn1`), relu());
      const second = through(first, ...conv(`${name}.conv2`, filters, 3, 1), norm(`${name}.bn2`));
      const shortcut =
        strides === 1
          ? values
          : through(values, ...conv(`${name}.downsample.0`, filters, 1, strides), norm(`${name}.downsample.1`));
      return through(layers.add().apply([second, shortcut]) as SymbolicTensor, relu());
    };

    const image = tf.input({ shape: inputs.image.shape });
    let values = through(image, ...conv('conv1', 64, 7, 2), norm('bn1'), relu());
    values = through(values, layers.zeroPadding2d({ padding: 1 }), layers.maxPooling2d({ poolSize: 3, strides: 2 }));
    for (const [index, filters] of [64, 128, 256, 512].entries()) {
      values = block(values, `layer${index + 1}.0`, filters, index === 0 ? 1 : 2);
      values = block(values, `layer${index + 1}.1`, filters, 1);
    }
    const head = layers.dense({ name: 'fc', units: config.imagenetHead ? 1000 : labels.label.size });
    return tf.model({ inputs: image, outputs: through(values, layers.globalAveragePooling2d({ name: 'pool' }), head) });
  },
  loss: ({ tf, labels, prediction }) =>
    tf.losses.softmaxCrossEntropy(tf.oneHot(tf.reshape(labels.label, [-1]), prediction.shape[1]!), prediction),
  optimizer: ({ tf, config }) => tf.train.adam(config.lr),
  learningRate: ({ epoch, config }) => config.lr * config.decay ** epoch,
  metrics: ['accuracy'],
});

import { defineBuilder, feature } from 'tfshard';
import { idxSplits } from './idx';

export default defineBuilder({
  name: 'mnist',
  version: '3.0.1',
  description: 'Handwritten digits as 28x28 grey images, by Yann LeCun, Corinna Cortes and Christopher Burges.',
  homepage: 'http://yann.lecun.com/exdb/mnist/',
  features: {
    image: feature.image({ shape: [28, 28, 1] }),
    label: feature.classLabel({ numClasses: 10 }),
  },
  supervisedKeys: ['image', 'label'],
  splits: (context) => idxSplits('https://storage.googleapis.com/cvdf-datasets/mnist/', context),
});

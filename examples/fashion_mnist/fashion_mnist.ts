import { defineBuilder, feature } from 'tfshard';
import { idxSplits } from '../mnist/idx';

export default defineBuilder({
  name: 'fashion_mnist',
  version: '3.0.1',
  description: 'Clothing as 28x28 grey images, by Han Xiao, Kashif Rasul and Roland Vollgraf of Zalando Research.',
  homepage: 'https://github.com/zalandoresearch/fashion-mnist',
  license: 'MIT',
  features: {
    image: feature.image({ shape: [28, 28, 1] }),
    label: feature.classLabel({
      names: ['T-shirt/top', 'Trouser', 'Pullover', 'Dress', 'Coat', 'Sandal', 'Shirt', 'Sneaker', 'Bag', 'Ankle boot'],
    }),
  },
  supervisedKeys: ['image', 'label'],
  splits: (context) => idxSplits('http://fashion-mnist.s3-website.eu-central-1.amazonaws.com/', context),
});

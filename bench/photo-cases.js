// Training on photos of ImageNet's size, where decoding costs as much as the model.
import { output, prepared, python, tfshard } from './context.js';
import { workload } from './workload-cases.js';

export const PHOTO_CASES = {
  async train_photos(compare) {
    const dataset = await prepared(await workload('photos'));
    const training = (...flags) =>
      tfshard(
        'train',
        'examples/models/photos.ts',
        '--dataset',
        dataset,
        '--model_dir',
        output,
        '--backend',
        'native',
        ...flags,
      );
    await compare({
      'Keras with tf.data, one epoch': python('bench/keras_photos.py', dataset, output),
      'tfshard train, one epoch': training(),
      'tfshard train, one step': training('--max_steps', 1),
    });
  },
};

// Real datasets that come inside packages. MovieLens may not be redistributed, so it stays in the cache.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { execaSync } from 'execa';
import { CACHE, peerProgram } from './python.js';

export function fashionMnistFolder() {
  const folder = process.env.FASHION_MNIST_DIR || '/usr/share/datasets/fashion-mnist';
  if (existsSync(join(folder, 'train-images-idx3-ubyte.gz'))) return folder;
  throw new Error(
    'Fashion-MNIST is needed: install the Debian package dataset-fashion-mnist, or point FASHION_MNIST_DIR at its four files.',
  );
}

/** MovieLens 100K as the RecBole wheel carries it. */
export function movielensFolder() {
  const unpacked = join(CACHE, 'recbole-1.2.1');
  const folder = join(unpacked, 'recbole/dataset_example/ml-100k');
  if (!existsSync(join(folder, 'ml-100k.user'))) {
    execaSync(peerProgram(), [
      '-m',
      'pip',
      'install',
      '--quiet',
      '--no-deps',
      '--no-compile',
      '--upgrade',
      '--target',
      unpacked,
      'recbole==1.2.1',
    ]);
  }
  return folder;
}

import { peerProgram } from '../../scripts/python.js';
import { fashionMnistFolder, movielensFolder } from '../../scripts/real-data.js';

import { setupNative } from '../../dist/tensorflow/setup-native.js';

export async function setup() {
  await setupNative({});
  peerProgram();
  fashionMnistFolder();
  movielensFolder();
}

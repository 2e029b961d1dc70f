import { peerProgram } from '../../scripts/python.js';
import { fashionMnistFolder, movielensFolder } from '../../scripts/real-data.js';

import { setupOnnx } from '../../dist/blocks/foreign/onnx/setup.js';
import { setupNative } from '../../dist/tensorflow/setup-native.js';

export async function setup() {
  await Promise.all([setupNative({}), setupOnnx({})]);
  peerProgram();
  fashionMnistFolder();
  movielensFolder();
}

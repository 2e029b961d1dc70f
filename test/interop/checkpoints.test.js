import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { locateWeights, openWeights } from '../../dist/formats/weights/open.js';
import { loadBackend } from '../../dist/tensorflow/backend.js';
import { folderWith } from '../support/harness.js';
import { distance } from '../support/models.js';
import { python } from '../support/peers.js';
import { chain, loadInto } from '../support/pretrained.js';

const { tf } = await loadBackend({ backend: 'wasm' });
const { layers } = tf;
const folder = mkdtempSync(join(tmpdir(), 'tfshard-test-'));
let made;
beforeAll(async () => void (made = await python('write_checkpoints', folder)));
afterAll(() => rmSync(folder, { recursive: true }));

async function outputsWith(path) {
  const model = chain(
    tf,
    [5, 4, 2],
    layers.conv2d({ name: 'conv', filters: 3, kernelSize: 2 }),
    layers.batchNormalization({ name: 'norm' }),
    layers.depthwiseConv2d({ name: 'depthwise', kernelSize: 2 }),
    layers.reshape({ targetShape: [3, 6] }),
    layers.bidirectional({
      name: 'both',
      mergeMode: 'concat',
      layer: layers.lstm({ units: 2, recurrentActivation: 'sigmoid' }),
    }),
    layers.dense({ name: 'square', units: 4 }),
  );
  const { missing } = await loadInto(tf, model, await locateWeights(path));
  expect(missing).toEqual([]);
  return [...model.predict(tf.tensor(made.inputs)).dataSync()];
}

test.each([
  'keras2/model.ckpt',
  'keras2/model.ckpt.data-00000-of-00001',
  'keras3',
  'saved_model',
  'v1/model-7.index',
  'keras3.safetensors',
])(`the weights in %s give TensorFlow's outputs`, async (name) => {
  expect(distance(await outputsWith(join(folder, name)), made.outputs.flat())).toBeLessThan(1e-5);
});

test('float16 and bfloat16 are read from a checkpoint in several files', async () => {
  const { files, tensors } = await openWeights(await locateWeights(join(folder, 'v1')));
  const spare = tensors.filter(({ name }) => name.startsWith('spare/'));
  expect([files.length, spare.length]).toEqual([4, 300]);
  for (const index of [98, 99])
    expect([...(await spare.find(({ name }) => name.startsWith(`spare/${index}/`)).read())]).toEqual([0.5, index]);
});

const flipped = (bytes) => bytes.map((byte, at) => (at === 20 ? byte ^ 1 : byte));

test.each([
  ['index', 'a changed bit', flipped, 'index is damaged: a checksum is wrong'],
  ['index', 'a cut', (bytes) => bytes.subarray(0, -1), 'index is damaged'],
  ['data-00000-of-00001', 'a changed bit', flipped, 'the checksum of "conv/kernel" is wrong'],
  ['data-00000-of-00001', 'a cut', (bytes) => bytes.subarray(0, -1), 'is damaged: it is cut off'],
  ['data-00000-of-00001', 'its removal', () => undefined, 'of-00001 is missing'],
])('the %s file is refused after %s', async (ending, _, damage, message) => {
  const copy = folderWith();
  cpSync(join(folder, 'keras2'), copy, { recursive: true });
  const path = join(copy, `model.ckpt.${ending}`);
  const bytes = damage(readFileSync(path));
  if (bytes) writeFileSync(path, bytes);
  else rmSync(path);
  await expect(outputsWith(copy)).rejects.toThrow(message);
});

import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { feature, predict, train } from '../../../../dist/bundle/index.js';
import { sha256 } from '../../../../dist/support/digest.js';
import { folderWith, outputOf } from '../../../support/harness.js';
import { COMMIT, serveHub } from '../../../support/hub-server.js';
import { datasetOf, modelModule, points, regression, trained } from '../../../support/models.js';
import { safetensorsOf } from '../../../support/pretrained.js';
import { TOKENIZER_VARIANTS } from '../../../support/tokenizer-variants.js';

const backend = 'wasm';
const WEIGHTS = safetensorsOf({ 'fc.weight': [[2, 2], 1, 2, 3, 4], 'fc.bias': [[2], 5, 6], spare: [[1], 0] });
const manifestIn = (modelDir) => JSON.parse(readFileSync(join(modelDir, 'tfshard-model.json')));
const still = (hooks) =>
  regression({
    layers: `l.dense({ units: 2, name: 'a' }), l.dense({ units: 1, name: 'b' })`,
    optimizer: 'sgd(0)',
    hooks,
  });

test('weights beside the module reach two workers, are recorded, and must not change under a run', async () => {
  const module = still(`weights: { path: 'w.safetensors', rename: { fc: 'a' } }`);
  const path = join(dirname(module), 'w.safetensors');
  const options = { dataset: await points(8), backend };
  writeFileSync(path, WEIGHTS);
  const { weights, warnings, modelDir } = await trained(module, { ...options, numProcesses: 2 });
  expect(weights.slice(0, 6)).toEqual([1, 3, 2, 4, 5, 6]);
  expect(warnings.join()).toContain(
    '2 of 4 weights loaded; not in the file: b/kernel, b/bias; unused in the file: spare',
  );
  expect(manifestIn(modelDir).weights).toEqual({ source: path, sha256: { 'w.safetensors': sha256(WEIGHTS) } });

  writeFileSync(path, safetensorsOf({ 'fc.bias': [[2], 7, 8] }));
  await expect(train(module, { ...options, modelDir, epochs: 2 })).rejects.toThrow('different set of starting weights');
  writeFileSync(path, WEIGHTS.subarray(0, -1));
  await expect(train(module, { ...options, modelDir, overwrite: true })).rejects.toThrow('is damaged');
  rmSync(path);
  expect(await outputOf(predict, modelDir, options)).toMatchObject({ warnings: [], rows: { length: 8 } });
});

test(`--init_from hf:// takes the place of the module's path, and keeps its renaming`, async () => {
  const index = JSON.stringify({ weight_map: { 'fc.weight': '1.safetensors' } });
  const files = { 'model.safetensors.index.json': index, '1.safetensors': WEIGHTS };
  vi.stubEnv('HF_ENDPOINT', (await serveHub({ 'owner/net': { files } })).hub.base);
  onTestFinished(() => vi.unstubAllEnvs());
  const module = still(`weights: { path: 'absent', rename: { fc: 'a' } }`);
  const options = { dataset: await points(8), backend, dataDir: folderWith() };
  const { weights, modelDir } = await trained(module, { ...options, initFrom: 'hf://owner/net' });
  expect(weights.slice(0, 6)).toEqual([1, 3, 2, 4, 5, 6]);
  expect(manifestIn(modelDir).weights).toEqual({
    source: `hf://owner/net@${COMMIT}/model.safetensors.index.json`,
    sha256: { 'model.safetensors.index.json': sha256(index), '1.safetensors': sha256(WEIGHTS) },
  });
  await expect(trained(module, options)).rejects.toThrow('absent does not exist');
});

test('a tokenizer is an input adapter, which is stored with the model', async () => {
  const module = modelModule(`
    config: { length: 3 },
    inputs: ({ config }) => ({ text: input.tokenizer('.', { length: config.length }) }),
    labels: ['y'],
    create({ tf, inputs: { text } }) {
      const bias = tf.variable(tf.scalar(0));
      return { predict: (batch) => ({ ids: batch.text, facts: tf.tile([[text.size, text.padId]], [batch.text.shape[0], 1]), y: tf.add(tf.cast(batch.text, 'float32'), bias) }) };
    },
    loss: ({ tf, outputs }) => tf.mean(outputs.y),
    optimizer: ({ tf }) => tf.train.sgd(0.1)`);
  const json = TOKENIZER_VARIANTS['BPE that fuses unknown characters'];
  const { vocab } = json.model;
  const path = join(dirname(module), 'tokenizer.json');
  writeFileSync(path, JSON.stringify({ ...json, padding: { pad_id: 3 } }));
  const texts = ['THE', 'in on a b c', ''];
  const dataset = await datasetOf(
    texts.map((text) => ({ text, y: 0 })),
    { text: feature.text(), y: feature.float32() },
  );
  const options = { dataset, backend, config: { length: 5 } };
  const { modelDir } = await trained(module, options);
  expect(manifestIn(modelDir).tokenizers).toMatchObject([{ source: path }]);

  writeFileSync(path, JSON.stringify(json));
  await expect(train(module, { ...options, modelDir, epochs: 2 })).rejects.toThrow('a different tokenizer');
  rmSync(path);
  const { rows } = await outputOf(predict, modelDir, { dataset });
  expect(rows.map(({ ids }) => ids)).toEqual([
    [1, vocab.the, 2, 3, 3],
    [1, vocab.in, vocab.on, vocab.a, 2],
    [1, 2, 3, 3, 3],
  ]);
  expect(rows[0].facts).toEqual([Object.keys(vocab).length, 3]);
});

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { encodePng } from '../../../dist/formats/images/png.js';
import { evaluate, map, predict } from '../../../dist/bundle/index.js';
import { built, builtFrom, cli, folderWith, outputOf, range, ROOT } from '../../support/harness.js';
import { modelModule, sequential, trained } from '../../support/models.js';

const wasm = { backend: 'wasm' };
const fileWith = (name, text) => join(folderWith({ [name]: text }), name);
const predictions = async (modelDir, options) =>
  (await outputOf(predict, modelDir, options)).rows.map(({ prediction }) => prediction);
const linear = (inputs, hooks = '') =>
  modelModule(`inputs: ${inputs}, labels: ['y'], ${sequential('l.dense({ units: 1 })')}, ${hooks}`);

function forgetFeatures(modelDir) {
  const path = join(modelDir, 'tfshard-model.json');
  const manifest = JSON.parse(readFileSync(path, 'utf8'));
  delete manifest.encoding.features;
  writeFileSync(path, JSON.stringify(manifest));
}

describe('codes that were text in training', () => {
  const codes = () => builtFrom({ 'codes.csv': 'code,y\n410.10,1\n7,2\nE11.9,3\n410.1,4\n' });

  test('stay text in a file where they all look like numbers, also for a model without a record of its features', async () => {
    const { path: dataset } = await codes();
    const { modelDir } = await trained(linear('{ code: input.oneHot() }'), { ...wasm, dataset });
    const [first, second] = await predictions(modelDir, { dataset });
    const csv = fileWith('new.csv', 'code\n410.10\n7\n');
    expect((await outputOf(predict, modelDir, { input: csv, keep: ['code'] })).rows).toEqual([
      { code: '410.10', prediction: first },
      { code: '7', prediction: second },
    ]);
    expect(await predictions(modelDir, { input: fileWith('new.jsonl', '{"code":410.10}\n{"code":"7"}\n') })).toEqual([
      first,
      second,
    ]);
    expect(
      await predictions(modelDir, { input: folderWith({ 'code=410.10/a.csv': 'z\n1\n', 'code=7/a.csv': 'z\n1\n' }) }),
    ).toEqual([first, second]);
    await expect(predictions(modelDir, { dataset: (await built(csv)).path })).rejects.toThrow(
      '"code" is float64 here, but was text in training',
    );
    forgetFeatures(modelDir);
    expect(await predictions(modelDir, { input: csv })).toEqual([first, second]);
  });

  test('reach prepare as text, and a model that cannot know says so', async () => {
    const { path: dataset } = await codes();
    const { modelDir } = await trained(linear(`['size']`, 'prepare: (row) => ({ ...row, size: row.code.length })'), {
      ...wasm,
      dataset,
    });
    expect(await predictions(modelDir, { input: fileWith('new.csv', 'code,y\n410.10,?\n') })).toEqual(
      (await predictions(modelDir, { dataset })).slice(0, 1),
    );
    forgetFeatures(modelDir);
    expect((await outputOf(predict, modelDir, { dataset })).warnings).toEqual([
      expect.stringContaining('no record of the features'),
    ]);
  });
});

test('numbers and missing values are read as in training, and what cannot be is named', async () => {
  const { path: dataset } = await builtFrom({ 'rows.csv': 'x,y\n1,1\n-999,2\n3,3\n' }, { nullValues: ['-999'] });
  const { modelDir } = await trained(linear('{ x: input.normalize() }'), { ...wasm, dataset });
  const expected = await predictions(modelDir, { dataset });
  expect(await predictions(modelDir, { input: fileWith('new.csv', 'x\n1.0\n-999\n003\n') })).toEqual(expected);
  await expect(predictions(modelDir, { input: fileWith('new.csv', 'x\n1\nmany\n') })).rejects.toThrow(
    'feature "x" is "many", but was int64 in training',
  );
  await expect(predictions(modelDir, { input: fileWith('new.csv', 'z\n1\n') })).rejects.toThrow(
    'needs the feature "x"',
  );
});

test.each([
  ['words', ['ant', 'bee', 'cat']],
  ['numbers', ['1', '2', '3']],
])('classes named by %s are matched by name in evaluate and in validation', async (_kind, names) => {
  const csv = (rows) => `x,y\n${rows.map((n) => `${n % 3},${names[n % 3]}\n`).join('')}`;
  const labelled = async (text) => (await builtFrom({ 'rows.csv': text }, { label: 'y', types: { y: 'text' } })).path;
  const [dataset, later, stranger] = [
    await labelled(csv(range(30))),
    await labelled(csv([1, 2])),
    await labelled('x,y\n1,yak\n'),
  ];
  const module = modelModule(
    `inputs: { x: input.oneHot() }, ${sequential(`l.dense({ units: 3, activation: 'softmax' })`, { optimizer: 'adam(0.3)', loss: 'sparseCategoricalCrossentropy', metrics: ['accuracy'] })}`,
  );
  const { modelDir, metrics } = await trained(module, { ...wasm, dataset, validationDataset: later, epochs: 15 });
  const expected = (await evaluate(modelDir, { ...wasm, dataset, split: 'train[1:3]' })).metrics;
  expect([expected.accuracy, metrics.val_accuracy, metrics.val_loss]).toEqual([1, 1, expect.closeTo(expected.loss, 6)]);
  for (const data of [{ dataset: later }, { input: fileWith('new.csv', csv([1, 2])) }])
    expect((await evaluate(modelDir, { ...wasm, ...data })).metrics).toEqual(expected);
  await expect(evaluate(modelDir, { ...wasm, dataset: stranger })).rejects.toThrow(
    'has the class "yak", which the model was not trained on',
  );
  await expect(trained(module, { ...wasm, dataset, validationDataset: stranger })).rejects.toThrow(
    'has the class "yak"',
  );
});

test('new images are resized as the training images were', async () => {
  const picture = (side) =>
    encodePng({ data: Uint8Array.from(range(side * side), (n) => n * 7), height: side, width: side, channels: 1 });
  const input = folderWith({ 'a/1.png': picture(5), 'b/2.png': picture(6) });
  const { path: dataset } = await built(input, { imageSize: [3, 3], disableShuffling: true });
  const module = modelModule(
    `inputs: { image: input.image({ factor: 0.001 }) }, ${sequential('l.flatten(), l.dense({ units: 1 })')}`,
  );
  const { modelDir } = await trained(module, { ...wasm, dataset });
  expect(await predictions(modelDir, { input })).toEqual(await predictions(modelDir, { dataset }));
});

test('a model from the release gives the same predictions from a file as from its dataset', async () => {
  const [modelDir, input] = [join(ROOT, 'fixtures/format-1/model'), join(ROOT, 'fixtures/penguins.csv')];
  const { path: dataset } = await built(input, { label: 'species', disableShuffling: true });
  expect(await outputOf(predict, modelDir, { input })).toEqual(await outputOf(predict, modelDir, { dataset }));
});

describe('every input counts', () => {
  const MAP = `import { defineMap } from 'tfshard'; export default defineMap(({ block }) => ({ n: block.values('n') }));`;
  const files = { 'in/train.csv': 'n\n1\n', 'in/test.csv': 'n\n2\n', 'in/extra.csv': 'n\n3\n', 'm.js': MAP };

  test.each([
    [['in/train.csv', 'in/test.csv'], undefined, [1, 2]],
    [['in/test.csv', 'in/extra.csv', 'in/train.csv'], undefined, [2, 3, 1]],
    [['in'], undefined, [3, 2, 1]],
    [['in/t*.csv'], 'test', [2]],
  ])('%j with the split %s', async (inputs, split, expected) => {
    const folder = folderWith(files);
    const { rows } = await outputOf(map, join(folder, 'm.js'), {
      input: inputs.map((name) => join(folder, name)),
      split,
    });
    expect(rows.map(({ n }) => n)).toEqual(expected);
  });

  test.each(['in/data', 'in'])('a data directory at %s, work folders and models are no input', async (dataDir) => {
    const folder = folderWith({
      'in/a.jsonl': '{"n":1}\n',
      'in/out.jsonl.incomplete/x.json': '{"n":2}',
      'in/run/tfshard-model.json': '{}',
      'in/run/model.json': '{}',
    });
    for (const flags of [[], [], ['--overwrite']]) {
      const { stdout } = await cli(folder, [
        'build',
        'in',
        '--name',
        'rows',
        '--data_dir',
        dataDir,
        '--json',
        ...flags,
      ]);
      expect(JSON.parse(stdout).datasets[0]).toMatchObject({ splits: [{ examples: 1 }], features: [{ name: 'n' }] });
    }
  });
});

test('a vocabulary is the same when its counts do not fit in memory', async () => {
  const words = range(3000).map((n) => `w${n % 5 === 0 ? n % 35 : n}`);
  const { path: dataset } = await builtFrom({ 'rows.csv': `word,y\n${words.map((word) => `${word},1\n`).join('')}` });
  vi.stubEnv('TFSHARD_BUFFER_MB', '0.0005');
  const { modelDir } = await trained(linear('{ word: input.oneHot({ maxSize: 9 }) }'), {
    ...wasm,
    dataset,
    maxSteps: 1,
  }).finally(() => vi.unstubAllEnvs());
  const { vocabulary } = JSON.parse(readFileSync(join(modelDir, 'tfshard-model.json'), 'utf8')).encoding.columns[0];
  expect(vocabulary).toEqual(['w0', 'w10', 'w15', 'w20', 'w5', 'w25', 'w30', 'w1', 'w1001']);
});

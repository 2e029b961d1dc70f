import { join } from 'node:path';
import { expect, test } from 'vitest';
import { build, evaluate, predict } from '../../../dist/bundle/index.js';
import { builderModule, folderWith, outputOf, range, writeFiles } from '../../support/harness.js';
import { modelModule, sequential, trained } from '../../support/models.js';

const classifier = () =>
  modelModule(
    `inputs: ['x'], labels: ['kind'], ${sequential(`l.dense({ units: 2, activation: 'softmax' })`, { loss: 'sparseCategoricalCrossentropy' })}`,
  );
const rowAt = (id) => `${id};${Math.sin(id).toFixed(3)};${id < 20 ? 'low' : 'high'}`;
const table = (ids, row = rowAt) => ['id;x;kind', ...ids.map(row), ''].join('\n');
const SMALL = { backend: 'wasm', batchSize: 8, label: 'kind' };

test('training on a file equals building it first, and evaluate finds the same held-out rows', async () => {
  const input = join(folderWith({ 'rows.csv': table(range(40)) }), 'rows.csv');
  const dealing = { splitSizes: { train: 75, validation: 25 }, stratify: 'kind', seed: 3 };
  const options = { ...SMALL, ...dealing, input, validationSplit: 'validation', modelDir: folderWith() };
  const [{ path }] = await build(input, { ...dealing, label: 'kind', dataDir: folderWith() });
  const module = classifier();
  const direct = await trained(module, options);
  const viaBuild = await trained(module, { backend: 'wasm', batchSize: 8, seed: 3, dataset: path });
  expect(direct.warnings).toEqual([]);
  expect(direct.weights).toEqual(viaBuild.weights);
  const { examples, metrics } = await evaluate(direct.modelDir, { backend: 'wasm', input, split: 'validation' });
  expect([examples, metrics.loss]).toEqual([10, expect.closeTo(direct.metrics.val_loss, 6)]);

  expect((await trained(module, { ...options, epochs: 2 })).resumedFrom).toBe(4);
  writeFiles(join(input, '..'), { 'rows.csv': table(range(40).reverse()) });
  await expect(trained(module, { ...options, epochs: 2 })).rejects.toThrow(/holds a run with a different dataset/);
});

test('a validation file is read with the classes of the training file', async () => {
  const folder = folderWith({ 'a.csv': table(range(40)), 'b.csv': table(range(5)) });
  const [input, validationDataset] = [join(folder, 'a.csv'), join(folder, 'b.csv')];
  const { modelDir, metrics } = await trained(classifier(), { ...SMALL, input, validationDataset });
  const { rows } = await outputOf(predict, modelDir, { backend: 'wasm', input: validationDataset });
  const lows = rows.map((row) => Object.values(row).find((value) => value.length === 2)[1]);
  expect(metrics.val_loss).toBeCloseTo(
    lows.reduce((sum, p) => sum - Math.log(p) / 5, 0),
    5,
  );
});

test('a test file among the inputs is not trained on, and that is said', async () => {
  const input = folderWith({ 'train.csv': table(range(40)), 'test.csv': table(range(40)) });
  const { steps, warnings } = await trained(classifier(), { ...SMALL, input });
  expect([steps, warnings]).toEqual([5, expect.arrayContaining([expect.stringContaining('and not on "test"')])]);
});

test('a builder module is an input too', async () => {
  const code = builderModule(`features: { x: feature.float32(), kind: feature.classLabel({ names: ['a', 'b'] }) },
    splits: () => ({ train: source.from([{ x: 1, kind: 'a' }, { x: 2, kind: 'b' }]) })`);
  const input = join(folderWith({ 'things.js': code }), 'things.js');
  expect((await trained(classifier(), { backend: 'wasm', input, batchSize: 1 })).steps).toBe(2);
});

test('a bad row is named by its file and line', async () => {
  const bad = table(range(40), (id) => (id === 27 ? '27;;high' : rowAt(id)));
  const folder = folderWith({ 'a.csv': table(range(40)), 'b.csv': bad });
  const [good, input] = [join(folder, 'a.csv'), [join(folder, 'a.csv'), join(folder, 'b.csv')]];
  const place = /b\.csv:29: /;
  await expect(trained(classifier(), { ...SMALL, input })).rejects.toThrow(place);
  await expect(trained(classifier(), { ...SMALL, input: good, validationDataset: input[1] })).rejects.toThrow(place);
  const { modelDir } = await trained(classifier(), { ...SMALL, input: good });
  await expect(outputOf(predict, modelDir, { backend: 'wasm', input })).rejects.toThrow(place);
});

import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { addTrainCommand } from '../../../dist/commands/train.js';
import { predict } from '../../../dist/bundle/index.js';
import { TRAIN_EFFECTS, TRAIN_FILE_EFFECTS } from '../../../dist/models/training/options.js';
import { folderWith, outputOf, writeFiles } from '../../support/harness.js';
import { points, regression, trained } from '../../support/models.js';
import { optionsOfCommand } from '../../support/options.js';

test('each option of train is classified, and one that matters is refused on a finished run', async () => {
  const [module, dataset, other] = [
    regression({ hooks: `config: { a: 1 }, metrics: ['mae']` }),
    await points(30),
    await points(31),
  ];
  const first = {
    backend: 'wasm',
    dataset,
    split: 'train[:20]',
    validationSplit: 'train[20:]',
    batchSize: 8,
    epochs: 2,
    patience: 3,
    modelDir: folderWith(),
  };
  const { weights } = await trained(module, first);
  const changes = {
    dataset: other,
    split: 'train[:19]',
    validationDataset: other,
    validationSplit: 'train[21:]',
    stepsPerEpoch: 2,
    batchSize: 7,
    gradientAccumulationSteps: 2,
    classWeight: { 0: 2 },
    sampleWeight: 'id',
    dropRemainder: true,
    disableShuffling: true,
    seed: 1,
    config: { a: 2 },
    initFrom: (await trained(module, { backend: 'wasm', dataset })).modelDir,
    monitor: 'mae',
    monitorMode: 'max',
    minDelta: 0.5,
    epochs: 1,
    maxSteps: 3,
    patience: 1,
  };
  const harmless = {
    checkpointSteps: 1,
    maxRestarts: 0,
    cores: 1,
    eager: true,
    numProcesses: 2,
    runner: 'multiprocess',
  };
  const named = (...effects) => Object.keys(TRAIN_EFFECTS).filter((name) => effects.includes(TRAIN_EFFECTS[name]));
  expect(optionsOfCommand(addTrainCommand).filter((name) => !(name in TRAIN_EFFECTS))).toEqual([]);
  // Files count by the dataset that they give, which input-files.test.js changes.
  const untried = ['overwrite', 'input', ...Object.keys(TRAIN_FILE_EFFECTS)];
  expect([...Object.keys(changes), ...untried].sort()).toEqual(named('values', 'form', 'extent').sort());
  // The backends and the engines are held to the same weights by their own tests.
  expect(
    named('nothing').filter(
      (name) => !(name in harmless) && !/^(backend|spark|ray|beam|flink|on[A-Z]|signal)/.test(name),
    ),
  ).toEqual([]);
  for (const [name, value] of Object.entries(changes))
    await expect(trained(module, { ...first, [name]: value }), name).rejects.toThrow(/holds a run (with|of) /);
  expect((await trained(module, first)).weights).toEqual(weights);
  expect((await trained(module, { ...first, ...harmless, modelDir: folderWith() })).weights).toEqual(
    weights.map((weight) => expect.closeTo(weight, 5)),
  );
});

describe('a file that the module reads', () => {
  const reading = (path) => `Number(fs.readFileSync(${JSON.stringify(path)}, 'utf8'))`;

  test.each([
    ['as it loads', (path) => ({ preamble: `const rate = ${reading(path)};`, hooks: 'learningRate: () => rate' })],
    ['in create', (path) => ({ optimizer: `sgd(${reading(path)})` })],
    ['in a later step', (path) => ({ hooks: `learningRate: ({ step }) => (step > 0 ? ${reading(path)} : 0)` })],
    ['in prepare', (path) => ({ hooks: `prepare: (row) => ({ ...row, y: row.id > 5 ? ${reading(path)} : 0 })` })],
  ])('%s is part of the run', async (_when, parts) => {
    const folder = folderWith({ rate: '0.01' });
    const [module, options] = [
      regression(parts(join(folder, 'rate'))),
      { backend: 'wasm', dataset: await points(9), batchSize: 4, modelDir: folderWith() },
    ];
    await trained(module, options);
    expect((await trained(module, options)).resumedFrom).toBe(3);
    writeFiles(folder, { rate: '0.02' });
    await expect(trained(module, options)).rejects.toThrow(/a file that its module reads has changed since: .*rate/);
    expect((await outputOf(predict, options.modelDir, { dataset: options.dataset })).warnings.join()).toContain(
      'may differ from those in training',
    );
  });
});

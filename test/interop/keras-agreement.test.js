import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { exportModel, feature, predict } from '../../dist/bundle/index.js';
import { ACTIVATIONS, CASES, LOSSES, OPTIMIZED, OPTIMIZERS, RANDOM, REFUSED } from '../support/agreement/cases.js';
import { inKeras, inTfshard } from '../support/agreement/run.js';
import { cases, IS_LONG } from '../support/form.js';
import { folderWith, rowsOf } from '../support/harness.js';
import { datasetOf, distance, modelModule, sequential, trained } from '../support/models.js';

const require = createRequire(import.meta.url);

/** The promise is 1e-3, but a wrong gradient can hide below that. */
const TOLERANCE = 1e-4;
const GROUP_SIZE = 100;

const ENGINES = { graph: { backend: 'native' }, eager: { backend: 'native', eager: true }, wasm: { backend: 'wasm' } };
const MODES = cases(
  [
    ['graph', 2],
    ['eager', 1],
    ['wasm', 1],
  ],
  [
    ['graph', 1],
    ['eager', 2],
    ['wasm', 2],
  ],
);

/** CASE picks cases by a pattern. */
const chosen = CASES.filter(({ name, isShort }) =>
  process.env.CASE ? name.match(process.env.CASE) : IS_LONG || isShort,
);
const GROUPS = cases(
  Array.from({ length: Math.ceil(chosen.length / GROUP_SIZE) }, (_, index) => ({
    name: `layers and losses ${index + 1}`,
    optimizer: 'sgd',
    cases: chosen.slice(index * GROUP_SIZE, (index + 1) * GROUP_SIZE),
  })),
  Object.keys(OPTIMIZERS).map((optimizer) => ({ name: `the optimizer ${optimizer}`, optimizer, cases: OPTIMIZED })),
);

let fromKeras;

test.each(GROUPS.flatMap(({ name }, index) => MODES.map((mode) => [name, ...mode, index])))(
  'three steps agree with Keras: %s, %s, workers: %i',
  async (_name, engine, numProcesses, index) => {
    const group = GROUPS[index];
    const expected = (await (fromKeras ??= inKeras(GROUPS)))[index].map((byWorkers) =>
      byWorkers.at(numProcesses === 1 ? 0 : -1),
    );
    const { predictions, loss, warnings, modelDir } = await inTfshard(group, { ...ENGINES[engine], numProcesses });
    const faults = group.cases.flatMap(({ name }, at) => {
      const [error, moved] = [predictions[at], expected[at].before].map((own) => distance(own, expected[at].after));
      return error < TOLERANCE && moved > 30 * TOLERANCE ? [] : `${name}: off by ${error}, having moved by ${moved}`;
    });
    expect(faults).toEqual([]);
    expect(loss / expected.reduce((total, own) => total + own.loss, 0)).toBeCloseTo(1, 4);
    expect(warnings.filter((text) => /op by op|does not know/.test(text))).toEqual([]);
    // An export checks its graph against the layers, at a batch size of its own.
    if (engine === 'graph' && numProcesses === 1) await exportModel(modelDir);
  },
);

test.each(
  REFUSED.slice(0, IS_LONG ? undefined : 1).flatMap((refused) =>
    cases(['wasm'], ['graph']).map((engine) => [refused[0].name, engine, ...refused]),
  ),
)('%s is refused by name before the first step: %s', async (_name, engine, own, message) => {
  await expect(inTfshard({ cases: [own], optimizer: 'sgd' }, ENGINES[engine])).rejects.toMatchObject({
    message: expect.stringMatching(new RegExp(`^in (create\\(\\)|the trial step): .*${message.source}`)),
    hint: expect.any(String),
  });
});

test.each(cases([], ['graph']))('random layers train as a %s', async (engine) => {
  const { warnings } = await inTfshard({ cases: RANDOM, optimizer: 'sgd' }, ENGINES[engine]);
  expect(warnings.filter((text) => text.includes('op by op'))).toEqual([]);
});

test(`a model without a revision predicts with tfjs's own layers, which ignore the mask`, async () => {
  const embedding = `l.embedding({ inputDim: 2, outputDim: 1, maskZero: true, weights: [tf.tensor([[8], [2]])] })`;
  const create = sequential(`${embedding}, l.globalAveragePooling1d()`, { optimizer: 'sgd(0)' });
  const dataset = await datasetOf([{ x: [1, 0], y: 0 }], {
    x: feature.tensor({ dtype: 'int32', shape: [2] }),
    y: feature.float32(),
  });
  const { modelDir, metrics } = await trained(modelModule(`inputs: ['x'], labels: ['y'], ${create}`), {
    dataset,
    backend: 'wasm',
  });
  expect(metrics.loss).toBe(2 ** 2);
  const path = join(modelDir, 'tfshard-model.json');
  writeFileSync(path, readFileSync(path, 'utf8').replace(/"revision": ?\d+,/, ''));
  const { output } = await predict(modelDir, { dataset, backend: 'wasm', dataDir: folderWith(), output: 'out' });
  expect(await rowsOf(output)).toMatchObject([{ prediction: 5 }]);
});

test('the matrix lists everything that tfjs offers', () => {
  const tf = require('@tensorflow/tfjs');
  const listed = new Set(JSON.stringify([CASES, REFUSED]).match(/(?<="make":")[\w.]+/g))
    .add('layers.inputLayer')
    .add('layers.input');
  const offered = ['layers', 'regularizers', 'constraints'].flatMap((space) =>
    Object.keys(tf[space]).flatMap((kind) => (/^[a-z]/.test(kind) ? `${space}.${kind}` : [])),
  );
  const withoutAliases = offered.map((name) => name.replace('avg', 'average').replace(/Pool(?=\d)/, 'Pooling'));
  expect(withoutAliases.filter((name) => !listed.has(name))).toEqual([]);

  const { classNameMap } = tf.serialization.SerializationMap.getMap();
  const activation = Object.getPrototypeOf(classNameMap.relu[0]);
  const activations = Object.keys(classNameMap).filter((name) => classNameMap[name][0].prototype instanceof activation);
  expect(new Set(activations.map((name) => classNameMap[name][0].className))).toEqual(new Set(ACTIVATIONS));

  const source = readFileSync(require.resolve('@tensorflow/tfjs-layers/dist/losses.js'), 'utf8');
  expect(source.match(/lossesMap = \{([^}]+)/)[1].match(/\w+/g)).toEqual(Object.keys(LOSSES));

  const optimizers = Object.getOwnPropertyNames(tf.train).filter((name) => typeof tf.train[name] === 'function');
  expect(optimizers.sort()).toEqual(Object.keys(OPTIMIZERS).sort());
});

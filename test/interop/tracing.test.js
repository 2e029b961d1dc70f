import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { evaluate, exportModel, feature, predict } from '../../dist/bundle/index.js';
import { IS_LONG } from '../support/form.js';
import { folderWith, range, rowsOf } from '../support/harness.js';
import {
  datasetOf,
  distance,
  modelModule,
  points,
  regression,
  sequential,
  trained as trainedOn,
  TWO_LAYERS,
} from '../support/models.js';
import { python } from '../support/peers.js';

const trained = (module, options) => trainedOn(module, { backend: 'native', ...options });

const ROWS = range(100).map((n) => ({
  image: Uint8Array.from(range(36), (pixel) => (pixel * n * 7) % 256),
  series: range(4).map((time) => [Math.sin(n + time), Math.cos(n * (time + 1))].map(Math.fround)),
  word: `w${n % 9}`,
  time: 1.7e12 + n * 1000,
  label: n % 3,
}));

const mixed = () =>
  datasetOf(ROWS, {
    image: feature.image({ shape: [6, 6, 1] }),
    series: feature.tensor({ dtype: 'float32', shape: [4, 2] }),
    word: feature.text(),
    time: feature.int64(),
    label: feature.classLabel({ names: ['a', 'b', 'c'] }),
  });

const BODIES = {
  dense: [
    'series: input.raw()',
    `l.flatten(), l.dense({ units: 8, activation: 'relu' }), l.dropout({ rate: 0.3 }), l.gaussianNoise({ stddev: 0.1 })`,
  ],
  convolution: [
    'image: input.rescale(1 / 255)',
    `l.conv2d({ filters: 3, kernelSize: 3, activation: 'relu' }), l.maxPooling2d({ poolSize: 2 }), l.flatten()`,
  ],
  embedding: ['word: input.lookup()', 'l.embedding({ inputDim: inputs.word.size, outputDim: 4 }), l.flatten()'],
  // A bias before batch normalization has a gradient of pure rounding, which Adam and RMSprop blow up.
  'batch normalization': [
    'series: input.raw()',
    'l.flatten(), l.dense({ units: 5, useBias: false }), l.batchNormalization()',
  ],
  LSTM: ['series: input.raw()', `l.lstm({ units: 3, recurrentInitializer: 'glorotUniform' })`],
};

/** The optimizer comes from the config, and its rate follows a schedule. */
function classifier(kind) {
  const [inputs, layers] = BODIES[kind];
  const create = sequential(`${layers}, l.dense({ units: 3, activation: 'softmax' })`, {
    loss: 'sparseCategoricalCrossentropy',
    metrics: ['accuracy'],
  });
  return modelModule(`inputs: { ${inputs} }, labels: ['label'], ${create},
    optimizer: ({ tf, config }) => tf.train[config.optimizer](1), learningRate: ({ step }) => 0.01 / (1 + step / 10)`);
}

const OPTIMIZERS = ['sgd', 'adagrad', 'rmsprop', 'adam'];
const ALL_PAIRS = Object.keys(BODIES).flatMap((kind, row) =>
  OPTIMIZERS.map((optimizer, column) => [kind, optimizer, 1 + ((row + column) % 2)]),
);

/** Each body and each optimizer at least once. */
const SOME_PAIRS = [0, 5, 10, 15, 17].map((index) => ALL_PAIRS[index]);

test.each(IS_LONG ? ALL_PAIRS : SOME_PAIRS)(
  'traced and eager training agree after 20 steps: %s under %s, with workers: %i',
  async (kind, optimizer, numProcesses) => {
    const [module, options] = [
      classifier(kind),
      { dataset: await mixed(), batchSize: 24, maxSteps: 20, numProcesses, config: { optimizer } },
    ];
    const [traced, eager] = await Promise.all([trained(module, options), trained(module, { ...options, eager: true })]);
    expect(traced.warnings).toEqual([]);
    expect(distance(traced.weights, eager.weights)).toBeLessThan(1e-5);
  },
);

test('steps run without the module’s code, and dropout masks differ between steps and repeat with the seed', async () => {
  const log = join(folderWith(), 'calls');
  // Each step takes 2 from the weights that its mask keeps.
  const module = modelModule(`inputs: ['x'], labels: [], optimizer: ({ tf }) => tf.train.sgd(1),
    loss: ({ tf, prediction }) => (fs.appendFileSync(${JSON.stringify(log)}, '.'), tf.sum(prediction)),
    create: ({ tf }, w = tf.variable(tf.zeros([200]))) => ({ predict: () => tf.dropout(w, 0.5) })`);
  const dataset = await points(4);
  const { weights } = await trained(module, { dataset, maxSteps: 40, stepsPerEpoch: 40 });
  expect(readFileSync(log).length).toBeLessThan(6);
  expect(weights.filter((weight) => weight > -16 || weight < -64)).toEqual([]);
  expect((await trained(module, { dataset, maxSteps: 40, stepsPerEpoch: 40 })).weights).toEqual(weights);
  expect((await trained(module, { dataset, maxSteps: 40, stepsPerEpoch: 40, seed: 1 })).weights).not.toEqual(weights);
});

test.each([
  ['tf.mul(error, error.dataSync()[0] > 0.5 ? 2 : 1)', /reads a tensor's values/],
  ['tf.mul(error, Math.random())', /draws random numbers/],
  ['tf.mul(error, 1 / (1 + now))', /changed what it does after it was traced/],
])('a loss of %s runs eagerly, says why once, and gives what --eager gives', async (loss, reason) => {
  const hooks = `learningRate: ({ step }) => ((now = step), 0.05), loss: ({ tf, labels, prediction }, error = tf.squaredDifference(labels.y, prediction)) => ${loss}`;
  const [module, options] = [
    regression({ hooks, preamble: 'let now = 0;' }),
    { dataset: await points(32), batchSize: 8, epochs: 2 },
  ];
  const [automatic, eager] = await Promise.all([
    trained(module, options),
    trained(module, { ...options, eager: true }),
  ]);
  expect(automatic.warnings).toEqual([expect.stringMatching(reason)]);
  expect(automatic.weights).toEqual(eager.weights);
});

test('a trace that was made before the optimizer had its variables is not taken for outdated', async () => {
  const { warnings } = await trained(regression({ optimizer: 'adam()' }), {
    dataset: await points(48),
    batchSize: 48,
    numProcesses: 2,
  });
  expect(warnings).toEqual([]);
});

test('evaluate gives the same traced as eagerly', async () => {
  const dataset = await points(50);
  const { modelDir } = await trained(regression({ layers: `l.batchNormalization(), ${TWO_LAYERS}` }), { dataset });
  const [traced, eager] = await Promise.all(
    [false, true].map((isEager) => evaluate(modelDir, { dataset, batchSize: 8, eager: isEager })),
  );
  expect(traced.metrics.loss).toBeCloseTo(eager.metrics.loss, 5);
});

test(`Python loads an exported model, adapters and all, and gives predict's outputs at two batch sizes`, async () => {
  const module =
    modelModule(`inputs: { image: input.rescale(1 / 255), series: input.raw(), word: input.lookup(), time: input.normalize(), label: input.oneHot() }, labels: ['label'],
    create({ tf, inputs }) {
      const { layers: l } = tf;
      const [image, series, word, time, label] = Object.values(inputs).map(({ shape }) => tf.input({ shape }));
      const maps = [l.conv2d({ filters: 2, kernelSize: 3 }).apply(image), l.embedding({ inputDim: inputs.word.size, outputDim: 3 }).apply(word)];
      const joined = l.concatenate().apply([...maps.map((map) => l.flatten().apply(map)), l.lstm({ units: 3 }).apply(series), time, label]);
      const outputs = l.dense({ units: 3, activation: 'softmax' }).apply(l.dropout({ rate: 0.2 }).apply(l.batchNormalization().apply(joined)));
      const model = tf.model({ inputs: [image, series, word, time, label], outputs });
      model.compile({ optimizer: 'adam', loss: 'sparseCategoricalCrossentropy' });
      return model;
    }`);
  const [dataset, folder] = [await mixed(), folderWith()];
  const { modelDir } = await trained(module, { dataset, split: 'train[:6]', epochs: 3 });
  const { path } = await exportModel(modelDir);
  const expected = await rowsOf(
    (await predict(modelDir, { dataset, split: 'train[:11]', dataDir: folder, output: 'out' })).output,
  );
  const columnsOf = (rows) =>
    Object.fromEntries(
      Object.keys(rows[0]).map((name) => [name, rows.map((row) => (name === 'image' ? [...row.image] : row[name]))]),
    );
  writeFileSync(join(folder, 'batches.json'), JSON.stringify([ROWS.slice(0, 1), ROWS.slice(1, 11)].map(columnsOf)));
  const batches = await python('run_saved_model', path, join(folder, 'batches.json'));
  expect(
    distance(
      batches.flatMap(({ prediction }) => prediction.flat()),
      expected.flatMap(({ prediction }) => prediction),
    ),
  ).toBeLessThan(1e-5);
  expect(batches.flatMap(({ class_name }) => class_name)).toEqual(expected.map(({ class_name }) => class_name));
});

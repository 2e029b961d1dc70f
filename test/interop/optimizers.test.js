import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { optimizer } from '../../dist/bundle/index.js';
import { loadBackend } from '../../dist/tensorflow/backend.js';
import { kerasOptimizer } from '../../dist/tensorflow/optimizers/from-keras.js';
import { methodBehind } from '../../dist/tensorflow/optimizers/from-tfjs.js';
import { advance, arrayUpdateOf, decays, factorsOf } from '../../dist/tensorflow/optimizers/update.js';
import { BATCH_SIZE, embeddingModule, ID_ROWS, idDataset, largestGap, TABLE } from '../support/embeddings.js';
import { cases } from '../support/form.js';
import { range } from '../support/harness.js';
import { trained } from '../support/models.js';
import { python } from '../support/peers.js';

const { tf } = await loadBackend({ backend: 'wasm', threads: 1 });

const START = range(7).map((n) => Math.cos(n));
/** From 1 down to 1e-6, where the place of epsilon matters. */
const GRADIENTS = range(8).map((step) => range(7).map((n) => Math.sin(3 * step + n + 1) / 10 ** n));

const scheduled = (...schedule) => ['SGD', { learning_rate: schedule, momentum: 0.5 }];

/** Keras's class and options, and the optimizers of ours and of tfjs's that must step as it does. */
const STEPPED = [
  ...['SGD', 'Adam', 'AdamW', 'Adamax', 'Nadam', 'RMSprop', 'Adagrad', 'Adadelta'].map((name) => [
    name,
    {},
    optimizer[name.toLowerCase()](),
  ]),
  ['SGD', { learning_rate: 0.1 }, tf.train.sgd(0.1)],
  ['SGD', { learning_rate: 0.1, momentum: 0.8 }, tf.train.momentum(0.1, 0.8)],
  ['SGD', { learning_rate: 0.1, momentum: 0.8, nesterov: true }, tf.train.momentum(0.1, 0.8, true)],
  ['Adam', { learning_rate: 0.1 }, tf.train.adam(0.1)],
  ['Adam', { learning_rate: 0.1, beta_2: 0.5, amsgrad: true, weight_decay: 0.2 }],
  ['Adamax', { learning_rate: 0.1, beta_1: 0.7 }, tf.train.adamax(0.1, 0.7)],
  ['Nadam', { learning_rate: 0.1 }],
  ['Adagrad', { learning_rate: 0.1, initial_accumulator_value: 0 }, tf.train.adagrad(0.1, 0)],
  ['Adadelta', { learning_rate: 1 }, tf.train.adadelta(1)],
  ['RMSprop', { learning_rate: 0.1, momentum: 0.5 }, tf.train.rmsprop(0.1, 0.9, 0.5)],
  ['RMSprop', { learning_rate: 0.1, centered: true }, tf.train.rmsprop(0.1, 0.9, 0, null, true)],
  scheduled('ExponentialDecay', 0.1, 3, 0.5, true),
  scheduled('InverseTimeDecay', 0.1, 3, 0.5),
  scheduled('PiecewiseConstantDecay', [2, 5], [0.1, 0.2, 0.05]),
  scheduled('PolynomialDecay', 0.1, 3, 0.01, 2, true),
  scheduled('CosineDecay', 0.01, 4, 0.1, 'warm', 0.2, 2),
  scheduled('CosineDecayRestarts', 0.1, 2, 2, 0.5, 0.1),
];

/** Keras's class and options, ours in a module, and the runs' options. */
const FITTED = cases(
  [
    ['Adagrad', { learning_rate: 0.3 }, 'tf.train.adagrad(0.3)', [{ numProcesses: 1 }]],
    [
      'AdamW',
      { learning_rate: 0.02, weight_decay: 0.5, clipnorm: 0.3, gradient_accumulation_steps: 3 },
      `optimizer.adamw({ learningRate: 0.02, weightDecay: 0.5, excludeFromWeightDecay: ['bias'], clipnorm: 0.3 })`,
      [{ numProcesses: 2, gradientAccumulationSteps: 3 }],
    ],
  ],
  [
    ['Adagrad', { learning_rate: 0.3 }, 'tf.train.adagrad(0.3)'],
    ['Adam', { learning_rate: 0.02, clipnorm: 0.3 }, 'optimizer.adam({ learningRate: 0.02, clipnorm: 0.3 })'],
    ['RMSprop', { clipvalue: 0.05 }, 'optimizer.rmsprop({ clipvalue: 0.05 })'],
    [
      'SGD',
      { learning_rate: ['ExponentialDecay', 0.5, 1, 0.9], global_clipnorm: 0.4, gradient_accumulation_steps: 2 },
      'optimizer.sgd({ learningRate: (step) => 0.5 * 0.9 ** step, globalClipnorm: 0.4, gradientAccumulationSteps: 2 })',
    ],
  ],
);

const EVERY_WAY = [{}, { numProcesses: 3 }, { backend: 'wasm', numProcesses: 2 }];

let keras;

beforeAll(async () => {
  const folder = mkdtempSync(join(tmpdir(), 'tfshard-test-'));
  const [stepped, fitted] = [STEPPED, FITTED].map((list) => list.map((entry) => entry.slice(0, 2)));
  const data = { table: TABLE, batch: BATCH_SIZE, ids: ID_ROWS.map(({ ids }) => ids), y: ID_ROWS.map(({ y }) => y) };
  const job = join(folder, 'job.json');
  writeFileSync(job, JSON.stringify({ stepped, fitted, start: START, gradients: GRADIENTS, ...data }));
  keras = await python('keras_optimizers', job).finally(() => rmSync(folder, { recursive: true }));
}, 300_000);

/** The weights after all the gradients, as tensor code gives them and as the loop on arrays does. */
function stepsOf(method) {
  const variable = { name: 'weights', rank: 1 };
  const arrays = [START, ...Object.values(method.rule.slots).map((first) => START.map(() => first))].map((values) =>
    Float32Array.from(values),
  );
  let tensors = arrays.map((values) => tf.tensor(values));
  GRADIENTS.forEach((gradient, step) => {
    const factors = factorsOf(method, method.rateAt(step), step + 1);
    tensors = advance(tf, method, decays(method, variable), tensors, tf.tensor(gradient), factors);
    arrayUpdateOf(method, factors)(variable, arrays, Float32Array.from(gradient));
  });
  return [tensors[0].dataSync(), arrays[0]];
}

test.each(STEPPED.map(([name, options, own], index) => [name, options, own, index]))(
  '%s %j steps as in Keras',
  (_name, _options, own, index) => {
    const { config, weights } = keras.stepped[index];
    const moved = largestGap(weights, START);
    for (const made of [kerasOptimizer(config.class_name, config.config), own ?? []].flat())
      for (const ours of stepsOf(methodBehind(tf, made)))
        expect(largestGap(ours, weights)).toBeLessThan(moved * 1e-4 + 2e-7);
  },
);

test.each(FITTED.flatMap(([, , code, runs = EVERY_WAY], index) => runs.map((options) => [code, options, index])))(
  'a table and a constrained layer train as in Keras under %s with %j',
  async (code, options, index) => {
    const common = { dataset: await idDataset(), batchSize: BATCH_SIZE, epochs: 2, disableShuffling: true };
    const { weights, warnings } = await trained(embeddingModule(code), { ...common, backend: 'native', ...options });
    expect(warnings).toEqual([]);
    expect(largestGap(weights, keras.fitted[index])).toBeLessThan(2e-5);
  },
);

// Losses, metrics and weighted training against Keras and scikit-learn.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { setupOnnx } from '../../dist/blocks/foreign/onnx/setup.js';
import { build, evaluate, feature, source } from '../../dist/bundle/index.js';
import { PLAIN } from '../../dist/models/measures/arithmetic.js';
import { lossOf } from '../../dist/models/measures/losses.js';
import { parseSpec } from '../../dist/models/measures/specs.js';
import { requireDependency } from '../../dist/support/installation.js';
import { seededRandom } from '../../dist/support/random.js';
import { loadBackend } from '../../dist/tensorflow/backend.js';
import { cases } from '../support/form.js';
import { cli, folderWith, range } from '../support/harness.js';
import { distance, modelModule, trained } from '../support/models.js';
import { activated, batchOf, column, label, networkOf } from '../support/networks.js';
import { python } from '../support/peers.js';

const random = seededRandom('measures');
const normal = () => Math.fround(Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random()));
const matrixOf = (make) => range(6).map((row) => range(3).map((unit) => make(row, unit)));

const LABELS = {
  values: matrixOf(normal),
  counts: matrixOf((row, unit) => (row * unit) % 4),
  bits: matrixOf((row, unit) => (row + unit * unit) % 2),
  hot: matrixOf((row, unit) => Number(row % 3 === unit)),
  ids: range(6).map((row) => [row % 3]),
};

// The first row is sure and wrong, and the second lies on the kinks.
const INPUTS = [[-30, 30, 1], [0, 0, 0], ...matrixOf(normal).slice(2)];
const WEIGHTS = [1, 2, 0.5, 0, 1, 3];

/** Keras's class and options, the labels, the activation, and the names that tfjs has for it. */
const LOSSES = [
  ['MeanSquaredError', {}, 'values', 'linear', 'meanSquaredError', 'mse', (tf) => tf.losses.meanSquaredError],
  ['MeanSquaredError', { reduction: 'mean_with_sample_weight' }, 'values', 'linear'],
  ['MeanAbsoluteError', {}, 'counts', 'linear', 'meanAbsoluteError', (tf) => tf.losses.absoluteDifference],
  ['MeanAbsolutePercentageError', {}, 'values', 'linear', 'meanAbsolutePercentageError'],
  ['MeanSquaredLogarithmicError', {}, 'counts', 'linear', 'meanSquaredLogarithmicError'],
  ['Huber', {}, 'values', 'linear', (tf) => tf.losses.huberLoss],
  ['Huber', { delta: 0.4 }, 'values', 'linear', 'huber(delta=0.4)'],
  ['LogCosh', {}, 'values', 'linear', 'logcosh'],
  ['Poisson', {}, 'counts', 'softplus', 'poisson'],
  ['KLDivergence', {}, 'hot', 'softmax', 'kullbackLeiblerDivergence'],
  ['CosineSimilarity', {}, 'values', 'sigmoid', 'cosineProximity'],
  ['Hinge', {}, 'bits', 'linear', 'hinge', (tf) => tf.losses.hingeLoss],
  ['Hinge', {}, 'counts', 'linear'],
  ['SquaredHinge', {}, 'bits', 'linear', 'squaredHinge'],
  ['CategoricalHinge', {}, 'hot', 'linear', 'categoricalHinge'],
  ['BinaryCrossentropy', {}, 'bits', 'sigmoid', 'binaryCrossentropy', (tf) => tf.losses.logLoss],
  ['BinaryCrossentropy', {}, 'bits', 'softmax'],
  ['BinaryCrossentropy', { from_logits: true }, 'bits', 'linear', (tf) => tf.losses.sigmoidCrossEntropy],
  ['BinaryCrossentropy', { label_smoothing: 0.2 }, 'bits', 'sigmoid', 'binaryCrossentropy(labelSmoothing=0.2)'],
  ['BinaryFocalCrossentropy', {}, 'bits', 'sigmoid'],
  ['BinaryFocalCrossentropy', { from_logits: true, apply_class_balancing: true, gamma: 3 }, 'bits', 'linear'],
  ['CategoricalCrossentropy', {}, 'hot', 'softmax', 'categoricalCrossentropy'],
  ['CategoricalCrossentropy', {}, 'hot', 'softplus'],
  ['CategoricalCrossentropy', { from_logits: true }, 'hot', 'linear', (tf) => tf.losses.softmaxCrossEntropy],
  ['CategoricalCrossentropy', { from_logits: true, label_smoothing: 0.1 }, 'hot', 'linear'],
  ['CategoricalFocalCrossentropy', {}, 'hot', 'softmax'],
  ['SparseCategoricalCrossentropy', {}, 'ids', 'softmax', 'sparseCategoricalCrossentropy'],
  ['SparseCategoricalCrossentropy', {}, 'ids', 'sigmoid'],
  ['SparseCategoricalCrossentropy', { from_logits: true, ignore_class: 1 }, 'ids', 'linear'],
  ['SparseCategoricalFocalCrossentropy', { from_logits: true }, 'ids', 'linear'],
];

const ROWS = range(300).map((id) => {
  const [kind, clicked] = [[0, 0, 0, 1, 1, 2, 3][id % 7], Number(id % 5 === 0)];
  const powers = range(4).map((unit) => Math.exp(normal() + Number(unit === kind)));
  const total = powers.reduce((a, b) => a + b);
  return {
    kind,
    clicked,
    chance: Math.fround(1 / (1 + Math.exp(1 - normal() - 1.5 * clicked))),
    shares: powers.map((power) => Math.fround(power / total)),
    weight: Math.fround(2 * random()),
  };
});
const CLASSES = ['ant', 'bee', 'cat', 'dog'];
const FEATURES = {
  kind: feature.classLabel({ names: CLASSES }),
  clicked: feature.int64(),
  chance: feature.float32(),
  shares: feature.tensor({ dtype: 'float32', shape: [4] }),
  weight: feature.float32(),
};
const [START, BATCH] = [range(25).map(normal), 60];

const BINARY = [
  ...['accuracy', 'auc', 'pr_auc', 'precision', 'recall(threshold=0.3)', 'f1', 'f1_macro', 'fbeta(beta=2)'],
  ...[
    'AUC(num_thresholds=11, curve="PR", summation_method="minoring", name="coarse")',
    'false_positives',
    'r2',
    'rmse',
  ],
];
const SEVERAL = [
  ...['accuracy', 'top_2_accuracy', 'SparseTopKCategoricalAccuracy(k=3)', 'auc', 'precision', 'recall'],
  ...['f1', 'f1_micro', 'f1_weighted', 'F1Score(average="macro")'],
];

let [peer, dataset, folder] = [];

beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), 'tfshard-test-'));
  const job = join(folder, 'job.json');
  const losses = LOSSES.map(([kind, options, labels, activation]) => ({
    ...{ kind, options, activation },
    ...{ labels: LABELS[labels], inputs: INPUTS, weights: WEIGHTS },
  }));
  const rows = Object.fromEntries(Object.keys(FEATURES).map((name) => [name, ROWS.map((row) => row[name])]));
  writeFileSync(job, JSON.stringify({ losses, rows, start: START, batch: BATCH }));
  const builder = {
    name: 'rows',
    version: '1.0.0',
    features: FEATURES,
    supervisedKeys: ['shares', 'kind'],
    disableShuffling: true,
    splits: () => ({ train: source.from(ROWS) }),
  };
  [peer, [{ path: dataset }]] = await Promise.all([
    python('keras_measures', job),
    build(builder, { dataDir: folder, runner: 'local', numShards: 5 }),
    setupOnnx({}),
  ]);
  return () => rmSync(folder, { recursive: true });
});

const close = (numbers) =>
  Object.fromEntries(Object.entries(numbers).map(([name, value]) => [name, expect.closeTo(value, 5)]));

function expectReport({ matrix, classes, macro, weighted }, { figures, ...expected }) {
  const of = ({ precision, recall, support, 'f1-score': f1 }) => close({ precision, recall, f1, support });
  expect(matrix).toEqual(expected.matrix);
  expect([...classes, macro, weighted]).toMatchObject(
    [...classes.keys(), 'macro avg', 'weighted avg'].map((name) => of(figures[name])),
  );
}

describe.each(['native', 'wasm'])('on %s', (backend) => {
  let tf;
  beforeAll(async () => {
    ({ tf } = await loadBackend({ backend: 'native', threads: 1 }));
    if (backend === 'native') return;
    requireDependency('@tensorflow/tfjs-backend-wasm');
    expect(await tf.setBackend('wasm')).toBe(true);
  });

  test.each(LOSSES.map((row, index) => [...row.slice(0, 4), row.slice(4), index]))(
    `%s %j of %s after %s has Keras's value and gradient, under each of its names`,
    async (_kind, _options, labels, activation, names, index) => {
      const { loss, gradient, saved } = peer.losses[index];
      const columns = [column('x', [3]), label('y', [LABELS[labels][0].length]), label('w', [1])];
      for (const name of [saved, ...names]) {
        const create = activated(activation, { loss: typeof name === 'function' ? name(tf) : name });
        const network = await networkOf(tf, { create }, columns, { column: 'w' });
        const [x, ...rest] = network.tensorsOf(batchOf(network, INPUTS, LABELS[labels], WEIGHTS));
        const { value, grad } = tf.valueAndGrad((own) => network.evaluate([own, ...rest], true).loss)(x);
        expect(value.dataSync()[0] / loss).toBeCloseTo(1, 4);
        expect(distance([...grad.dataSync()], gradient)).toBeLessThan(1e-4 * Math.max(...gradient.map(Math.abs)));
      }
    },
  );
});

test(`in plain arrays each loss has Keras's value`, () => {
  const bare = [...LOSSES.entries()].filter(
    ([, [, options, , activation]]) => activation === 'linear' && !(options.reduction ?? options.ignore_class),
  );
  expect(bare.length).toBeGreaterThan(12);
  for (const [index, [kind, , labels]] of bare) {
    const [truth, scores] = [LABELS[labels], INPUTS].map((rows) => ({ values: rows.flat(), width: rows[0].length }));
    const { values } = lossOf(parseSpec(peer.losses[index].saved)).formula(PLAIN, { truth, scores, width: 3 });
    const mean = values.reduce((total, value, row) => total + value * WEIGHTS[row], 0) / 6;
    expect(mean / peer.losses[index].loss, kind).toBeCloseTo(1, 4);
  }
});

/** A model that passes a column on as its output. */
const passing = (input, rest) =>
  modelModule(`inputs: ['${input}'], ${rest}, optimizer: ({ tf }) => tf.train.sgd(0),
    create({ tf }) {
      const one = tf.variable(tf.scalar(1));
      return { predict: (inputs) => tf.mul(inputs.${input}, one) };
    }`);

test.each([
  ['binary', 3, 1],
  ['several', 1, 3],
  ...cases(
    [],
    [
      ['binary', 1, 3],
      ['several', 3, 1],
    ],
  ),
])(
  'the metrics of %s classes are right in training on %i workers, and in evaluate on %i',
  async (kind, workers, scorers) => {
    const module =
      kind === 'binary'
        ? passing(
            'chance',
            `labels: ['clicked'], loss: 'binary_crossentropy', metrics: ${JSON.stringify(BINARY)}, sampleWeight: 'weight', weightedMetrics: ['auc', 'f1', 'accuracy']`,
          )
        : passing(
            'shares',
            `labels: ['kind'], loss: 'sparse_categorical_crossentropy', metrics: ${JSON.stringify(SEVERAL)}`,
          );
    const expected = peer[kind].metrics;
    const run = await trained(module, { dataset, validationSplit: 'train', numProcesses: workers, batchSize: 37 });
    const validated = Object.fromEntries(Object.entries(expected).map(([name, value]) => [`val_${name}`, value]));
    expect([run.metrics, run.warnings]).toEqual([close({ ...expected, ...validated }), []]);
    const { metrics, confusion } = await evaluate(run.modelDir, { dataset, numProcesses: scorers, batchSize: 23 });
    expect(metrics).toEqual(close(expected));
    expectReport(confusion[0], peer[kind]);
    if (kind === 'binary') expect(metrics.auc).toBeCloseTo(peer.exactAuc, 2);
  },
);

const dense = (outputs, compiled, rest) =>
  modelModule(`inputs: ['shares'], ${rest}, create({ tf }) {
    const x = tf.input({ shape: [4] });
    const layers = [{ units: 4, activation: 'softmax', name: 'kind' }, { units: 1, name: 'clicked' }];
    const model = tf.model({ inputs: x, outputs: layers.slice(0, ${outputs}).map((own) => tf.layers.dense(own).apply(x)) });
    const start = ${JSON.stringify(START)};
    model.setWeights(model.getWeights().map(({ shape, size }) => tf.tensor(start.splice(0, size), shape)));
    model.compile({ optimizer: tf.train.sgd(0.5), ${compiled} });
    return model;
  }`);

test.each([
  ['byClass', 'native', 3],
  ['byRow', 'native', 1],
  ...cases(
    [],
    [
      ['byClass', 'native', 1],
      ['byRow', 'native', 3],
      ['byClass', 'wasm', 1],
      ['byRow', 'wasm', 2],
    ],
  ),
])(`training with weights %s is Keras's, on %s with %i workers`, async (kind, backend, numProcesses) => {
  const [module, weights] =
    kind === 'byClass'
      ? [
          dense(1, `loss: 'sparseCategoricalCrossentropy', weightedMetrics: ['accuracy']`, `labels: ['kind']`),
          { classWeight: 'balanced' },
        ]
      : [
          dense(
            2,
            `loss: ['sparseCategoricalCrossentropy', tf.losses.sigmoidCrossEntropy], lossWeights: { kind: 0.25, clicked: 3 }`,
            `labels: ['kind', 'clicked']`,
          ),
          { sampleWeight: 'weight' },
        ];
  const options = { dataset, backend, numProcesses, batchSize: BATCH, epochs: 2, disableShuffling: true };
  const run = await trained(module, { ...options, ...weights });
  expect(distance(run.weights, START.slice(0, run.weights.length))).toBeGreaterThan(0.1);
  expect(distance(run.weights, peer[kind].weights)).toBeLessThan(1e-5);
  expect([run.metrics, run.warnings]).toEqual([close(peer[kind].metrics), []]);
});

describe('a model from elsewhere', () => {
  const asked = { feed: { input: 'shares' }, label: 'kind', loss: 'sparse_categorical_crossentropy', metrics: SEVERAL };

  test.each([
    ['log.onnx', 3],
    ...cases(
      [],
      [
        ['log.onnx', 1],
        ['saved', 2],
      ],
    ),
  ])('%s is evaluated on %i workers', async (name, numProcesses) => {
    const { metrics, confusion } = await evaluate(join(folder, name), { ...asked, dataset, numProcesses });
    expect(metrics).toEqual(close(peer.several.metrics));
    expectReport(confusion[0], peer.several);
  });

  test(`a Keras file has Keras's loss and metrics, with its regularizer`, async () => {
    const { metrics, confusion } = await evaluate(join(folder, 'model.keras'), { dataset, metrics: ['f1'] });
    expect(metrics).toEqual(close({ ...peer.ofKerasFile, f1: confusion[0].macro.f1 }));
  });

  test('text labels are matched by --class_names, and a wrong one is named with its line', async () => {
    const lines = ROWS.map(({ shares, kind }) => JSON.stringify({ input: shares, kind: CLASSES[kind] }));
    const files = folderWith({ 'rows.jsonl': lines.join('\n') });
    const run = (...flags) =>
      cli(files, ['evaluate', join(folder, 'log.onnx'), '--input', 'rows.jsonl', '--label', 'kind', ...flags]);
    const { stdout } = await run('--class_names', CLASSES.join());
    expect(stdout).toMatch(`300 rows: accuracy ${Number(peer.several.metrics.accuracy.toPrecision(4))}\n`);
    expect(stdout).toMatch(
      new RegExp(`predicted +ant +bee +cat +dog\\n +ant +${peer.several.matrix[0].join(' +')}\\n`),
    );
    expect((await run('--class_names', 'ant,bee,cow,dog')).stderr).toMatch(/rows\.jsonl.*6.*"cat", which is not among/);
  });
});

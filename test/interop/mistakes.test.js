// The usual mistakes in a model. Those that name a row go through the commands, and their relatives run in this process.
import { beforeAll, describe, expect, test } from 'vitest';
import { evaluate, feature, predict } from '../../dist/bundle/index.js';
import { loadBackend } from '../../dist/tensorflow/backend.js';
import { cases } from '../support/form.js';
import { outputOf, range } from '../support/harness.js';
import { datasetOf, modelModule, sequential, trained } from '../support/models.js';
import { activated, batchOf, column, label, networkOf, scored } from '../support/networks.js';

const FEATURES = {
  id: feature.int64(),
  x: feature.float32(),
  level: feature.int64(),
  side: feature.classLabel({ names: ['left', 'right'] }),
};
const rowAt = (id) => ({ id: id % 10, x: (id - 19.5) / 50, level: id % 3, side: Number(id >= 20) });
const rows = (change = {}) =>
  datasetOf(
    range(40).map((id) => ({ ...rowAt(id), ...(id === 27 && change) })),
    FEATURES,
  );

test('a label out of range, or an id past an embedding, is named with its column, row and limit in each command', async () => {
  const layers = `l.embedding({ inputDim: 10, outputDim: 2, name: 'ids' }), l.flatten(), l.dense({ units: 3, activation: 'softmax' })`;
  const module = modelModule(
    `inputs: ['id'], labels: ['level'], ${sequential(layers, { loss: 'sparseCategoricalCrossentropy' })}`,
  );
  const [badLabel, badId] = [await rows({ level: 3 }), await rows({ id: 10 })];
  const ofLabel = /-00000-of-00001, row 27: feature "level" is 3, but the output has 3 units, .* classes 0 to 2$/;
  const ofId = /-00000-of-00001, row 27: feature "id" is 10, but the embedding "ids" has 10 rows, for the ids 0 to 9$/;
  const [wasm, dataset] = [{ backend: 'wasm', batchSize: 8 }, await rows()];
  const { modelDir } = await trained(module, { ...wasm, dataset });
  for (const [run, message] of cases(
    [
      [() => trained(module, { ...wasm, dataset: badLabel }), ofLabel],
      [() => trained(module, { ...wasm, dataset: badId }), ofId],
      [() => evaluate(modelDir, { ...wasm, dataset: badLabel }), ofLabel],
      [() => outputOf(predict, modelDir, { ...wasm, dataset: badId }), ofId],
    ],
    [
      [() => trained(module, { dataset: badLabel, numProcesses: 2 }), ofLabel],
      [() => trained(module, { dataset, validationDataset: badLabel }), ofLabel],
      [() => evaluate(modelDir, { dataset: badId }), ofId],
    ],
  ))
    await expect(run()).rejects.toThrow(message);
});

const unit = (activation, compiled, hooks = '') =>
  modelModule(`inputs: ['x'], labels: ['side'], ${hooks}
    create({ tf }) {
      const weights = [tf.ones([1, 1]), tf.zeros([1])];
      const model = tf.sequential({ layers: [tf.layers.dense({ units: 1, inputShape: [1], activation: '${activation}', weights })] });
      model.compile({ optimizer: tf.train.sgd(1e-4), ${compiled} });
      return model;
    }`);

test('a logit is cut at 0, in the metrics and in the classes that predict names', async () => {
  const [dataset, backend] = [await rows(), 'wasm'];
  const module = unit('linear', `loss: tf.losses.sigmoidCrossEntropy, metrics: ['accuracy']`);
  const { modelDir, metrics, warnings } = await trained(module, { dataset, backend });
  expect([metrics.accuracy, warnings]).toEqual([1, []]);
  const { rows: predicted } = await outputOf(predict, modelDir, { dataset, backend });
  expect(predicted.map((row) => row.class_name)).toEqual(range(40).map((id) => (id < 20 ? 'left' : 'right')));
  expect(Math.max(...predicted.map((row) => row.prediction))).toBeLessThan(0.5);
});

test('a sigmoid with binaryCrossentropy and accuracy is traced, and --monitor knows which way a metric improves', async () => {
  const module = unit(
    'sigmoid',
    `loss: 'binaryCrossentropy', metrics: ['accuracy', 'auc']`,
    `metrics: { fit: 'r2' }, classWeight: { right: 1 },`,
  );
  const options = { dataset: await rows(), backend: 'native', batchSize: 40, epochs: 3, patience: 1, monitor: 'fit' };
  const { warnings, history, bestEpoch } = await trained(module, options);
  expect(history[2].metrics.fit).toBeGreaterThan(history[0].metrics.fit);
  expect([warnings, bestEpoch]).toEqual([[], 3]);
});

describe('in one batch', () => {
  let tf;
  beforeAll(async () => void ({ tf } = await loadBackend({ backend: 'native', threads: 1 })));

  const SINGLE = [column('x', [1]), label('y', [1])];
  const run = async (definition, columns, ...values) => scored(await networkOf(tf, definition, columns), ...values);
  const hooked = (loss, more) => ({ create: activated('linear'), loss, ...more });

  test('a loss or a metric that broadcasts is refused with its shape, and one that averages that is a warning', async () => {
    const crossed = ({ labels, prediction }) => tf.squaredDifference(tf.squeeze(prediction, [1]), labels.y);
    const [shapes, data] = [
      '[batch, batch], not [] or [batch], from broadcasting [batch] against [batch, 1]',
      [
        [1, 2],
        [1, 2],
      ],
    ];
    await expect(run(hooked(crossed), SINGLE, ...data)).rejects.toThrow(`loss returned the shape ${shapes}`);
    await expect(run(hooked('mse', { metrics: { gap: crossed } }), SINGLE, ...data)).rejects.toThrow(
      'the metric gap returned',
    );
    const compiled = activated('linear', { loss: (truth, given) => tf.sub(tf.squeeze(truth, [1]), given) });
    await expect(run({ create: compiled }, SINGLE, ...data)).rejects.toThrow(shapes);
    const { warnings } = await run(
      hooked((step) => tf.mean(crossed(step))),
      SINGLE,
      ...data,
    );
    expect(warnings).toEqual([expect.stringContaining('loss broadcasts [batch] against [batch, 1]')]);
  });

  test.each([2, 3, 5])('a loss for each of %i units is not taken for one of pairs', async (size) => {
    const values = range(size).map(() => range(size));
    const loss = ({ labels, prediction }) => tf.squaredDifference(labels.y, prediction);
    expect(await run(hooked(loss), [column('x', [size]), label('y', [size])], values, values)).toEqual({
      loss: 0,
      warnings: [],
    });
  });

  const twoHeads = (names, compiled) => ({
    create() {
      const x = tf.input({ shape: [1] });
      const model = tf.model({
        inputs: x,
        outputs: names.map((name) => tf.layers.activation({ activation: 'linear', name }).apply(x)),
      });
      model.compile({ optimizer: 'sgd', loss: 'meanSquaredError', ...compiled });
      return model;
    },
  });
  const HEADS = [column('x', [1]), label('a', [1]), label('b', [1])];

  test('outputs that are named as the labels in another order are a warning', async () => {
    expect((await run(twoHeads(['b', 'a']), HEADS, [0], [1], [2])).warnings).toEqual([
      expect.stringMatching(/matched by position.*the output "b" gets "a" and the output "a" gets "b"/),
    ]);
    for (const names of [
      ['a', 'b'],
      ['p', 'q'],
    ])
      expect((await run(twoHeads(names), HEADS, [0], [1], [2])).warnings).toEqual([]);
  });

  test('lossWeights count, in order or by name, and an output may have no loss', async () => {
    for (const lossWeights of [[1, 10], { b: 10 }])
      expect(await run(twoHeads(['a', 'b'], { lossWeights }), HEADS, [0], [1], [2])).toMatchObject({
        loss: 41,
        a_loss: 1,
        b_loss: 4,
      });
    expect(await run(twoHeads(['a', 'b'], { loss: { b: 'mae' } }), [HEADS[0], HEADS[2]], [0], [2])).toEqual({
      loss: 2,
      b_loss: 2,
      warnings: [],
    });
    await expect(run(twoHeads(['a', 'b'], { lossWeights: { c: 1 } }), HEADS)).rejects.toThrow('lossWeights names "c"');
    await expect(run(twoHeads(['a', 'b'], { lossWeights: [1] }), HEADS)).rejects.toThrow('lossWeights has 1 entry');
  });

  test.each([
    ['from tf.losses', 1, ({ labels, prediction }) => tf.losses.sigmoidCrossEntropy(labels.y, prediction)],
    ['by hand', 1, ({ labels, prediction }) => tf.sub(tf.softplus(prediction), tf.mul(labels.y, prediction))],
    ['by name', 1, 'binaryCrossentropy(from_logits=true)'],
    ['with a margin', 1, 'hinge'],
    ['of squares', 0.5, ({ labels, prediction }) => tf.squaredDifference(labels.y, prediction)],
  ])('under a loss %s, scores of 0 to 0.5 give an accuracy of %d', async (_, accuracy, loss) => {
    const found = await run(hooked(loss, { metrics: ['accuracy', 'recall'] }), SINGLE, [0, 0.3], [0, 1]);
    expect(found).toMatchObject({ accuracy, recall: Math.floor(accuracy), warnings: [] });
  });

  test(`the logits of a module's own softmax loss become probabilities for AUC`, async () => {
    const loss = ({ labels, prediction }) => tf.losses.softmaxCrossEntropy(labels.y, prediction);
    const found = await run(
      hooked(loss, { metrics: ['auc'] }),
      [column('x', [2]), label('y', [2])],
      [
        [9, 8],
        [5, 7],
      ],
      [
        [1, 0],
        [0, 1],
      ],
    );
    expect(found.auc).toBe(1);
  });

  test.each([
    [
      'linear',
      'binaryCrossentropy',
      1,
      { metrics: ['precision'] },
      2,
      'is 2, but binaryCrossentropy takes labels from 0 to 1',
    ],
    ['softmax', 'sparseCategoricalCrossentropy', 3, {}, -1, 'is -1, but the output has 3 units'],
    ['softmax', 'sparseCategoricalCrossentropy', 3, {}, 1.5, 'is 1.5, but the output has 3 units'],
    ['softmax', (_, given) => tf.sum(given), 3, { metrics: ['accuracy'] }, 3, 'so accuracy takes the classes 0 to 2'],
    ['sigmoid', 'mse', 1, { metrics: ['auc'] }, 5, 'is 5, but auc takes labels from 0 to 1'],
    [
      'softmax',
      'categoricalCrossentropy',
      3,
      {},
      1,
      'which categoricalCrossentropy cannot compare with an output of [3]',
    ],
    ['softmax', 'sparseCategoricalCrossentropy', 3, { metrics: ['mse'] }, 1, 'which mse cannot compare'],
    ['sigmoid', 'sparseCategoricalCrossentropy', 1, {}, 0, 'cannot compare with an output of [1]'],
    ['linear', 'dice', 1, {}, 0, 'there is no loss "dice"'],
    ['linear', 'mse(reduction=sum)', 1, {}, 0, 'reduction="sum" of mse is not supported'],
  ])(
    '%s under %s, with %i units and %j, refuses the label %d',
    async (activation, loss, units, more, value, message) => {
      const create = activated(activation, { loss, ...more });
      await expect(run({ create }, [column('x', [units]), label('y', [1])], [range(units)], [value])).rejects.toThrow(
        message,
      );
    },
  );

  test.each([
    ['softmax', 1, { loss: 'binaryCrossentropy' }, 'a softmax over one unit'],
    ['sigmoid', 1, { loss: 'bce(from_logits=true)' }, 'takes logits, but the output "out" ends in a sigmoid'],
    ['linear', 1, { loss: 'binaryCrossentropy' }, 'takes probabilities, but the output "out" has no sigmoid'],
    ['sigmoid', 2, { loss: 'categoricalCrossentropy' }, 'is for a softmax, but the output "out" ends in a sigmoid'],
    ['sigmoid', 2, { loss: 'binary_crossentropy', metrics: ['accuracy'] }, 'use binary_accuracy'],
    ['linear', 1, { loss: 'hinge', metrics: ['binary_accuracy(threshold=0.5)'] }, 'compares logits with threshold=0.5'],
    ['linear', 1, { loss: 'mse', metrics: [{ class_name: 'MeanIoU', config: {} }] }, '"MeanIoU" is not supported'],
  ])('a dense %s of %i units with %j is a warning', async (activation, units, compiled, message) => {
    const create = () => {
      const model = tf.sequential({ layers: [tf.layers.dense({ units, activation, inputShape: [1], name: 'out' })] });
      model.compile({ optimizer: 'sgd', ...compiled });
      return model;
    };
    const { warnings } = await run({ create }, [column('x', [1]), label('y', [units])], [1], [range(units)]);
    expect(warnings).toEqual([expect.stringContaining(message)]);
  });

  test('an embedding inside a nested model limits its input, to whole numbers too', async () => {
    const create = () => {
      const inner = tf.sequential({
        layers: [tf.layers.embedding({ inputDim: 4, outputDim: 1, inputLength: 1, name: 'deep' }), tf.layers.flatten()],
      });
      const x = tf.input({ shape: [1] });
      return tf.model({ inputs: x, outputs: inner.apply(x) });
    };
    const network = await networkOf(tf, { create, loss: 'mse' }, SINGLE);
    expect(network.tensorsOf(batchOf(network, [0, 3], [0, 0]))).toHaveLength(2);
    for (const id of [4, -1, 0.5])
      expect(() => network.tensorsOf(batchOf(network, [0, id], [0, 0]))).toThrow(
        `is ${id}, but the embedding "deep" has 4 rows`,
      );
  });

  test('weights need a loss for each row, and cannot be negative', async () => {
    const weighed = async (loss, weights) =>
      scored(await networkOf(tf, hooked(loss), [...SINGLE, label('w', [1])], { column: 'w' }), [1, 2], [0, 0], weights);
    expect((await weighed(({ prediction }) => prediction, [4, 1])).loss).toBe(3);
    await expect(weighed(({ prediction }) => tf.mean(prediction), [4, 1])).rejects.toThrow('need a loss for each row');
    await expect(weighed('mse', [1, -1])).rejects.toThrow(`feature "w" is -1, but a row's weight cannot be negative`);
  });
});

test.each(cases(['wasm'], ['native']))(
  `an id past a table that the module gathers from is named too, on %s`,
  async (backend) => {
    const module =
      modelModule(`inputs: ['level', 'id'], labels: ['x'], loss: 'mse', optimizer: ({ tf }) => tf.train.sgd(0.1),
    create({ tf }) {
      const table = tf.variable(tf.zeros([10]));
      return { predict: ({ id }) => tf.gather(table, id) };
    }`);
    await expect(trained(module, { dataset: await rows({ id: 12 }), backend, batchSize: 4 })).rejects.toThrow(
      /row 27: feature "id" is 12, but an embedding has 10 rows/,
    );
  },
);

// What the matrix against Keras cannot show: random layers, saved models, memory, and tfjs's own layers.
import { afterEach, expect, test } from 'vitest';
import { loadBackend } from '../../../dist/tensorflow/backend.js';
import { layerWarnings, maskOf, mendLayers, withPenalties } from '../../../dist/tensorflow/layers/index.js';
import { CASES, INPUT_SHAPES } from '../../support/agreement/cases.js';
import { buildModel } from '../../support/agreement/model.js';
import { IS_LONG } from '../../support/form.js';
import { distance } from '../../support/models.js';

const { tf } = await loadBackend({ backend: 'wasm', threads: 1 });
const { layers: l } = tf;
const values = (tensor) => [...tensor.dataSync()];
const TRAINING = { training: true };

afterEach(() => mendLayers(tf, true));

function averageOfWords() {
  const embedding = l.embedding({
    inputDim: 3,
    outputDim: 1,
    maskZero: true,
    inputLength: 4,
    weights: [tf.tensor([[8], [1], [3]])],
  });
  return tf.sequential({ layers: [embedding, l.globalAveragePooling1d()] });
}

test.each([
  ['dropout', { rate: 0.25 }, 1 / 3],
  ['spatialDropout1d', { rate: 0.25 }, 1 / 3],
  ['gaussianDropout', { rate: 0.25 }, 1 / 3],
  ['gaussianNoise', { stddev: 0.5 }, 0.25],
])(`%s keeps the mean, has Keras's variance, and rests outside training`, (kind, options, variance) => {
  const [layer, ones] = [l[kind](options), tf.ones([200, 2, 200])];
  const moments = tf.moments(layer.apply(ones, TRAINING));
  expect(values(moments.mean)[0]).toBeCloseTo(1, 1);
  expect(values(moments.variance)[0]).toBeCloseTo(variance, 1);
  expect(new Set(values(layer.apply(ones)))).toEqual(new Set([1]));
});

test('alphaDropout keeps a mean of 0 and a variance of 1, with a noise shape of unknown lengths', () => {
  const layer = l.alphaDropout({ rate: 0.3, noiseShape: [null, 1, null] });
  const { mean, variance } = tf.moments(layer.apply(tf.randomNormal([200, 2, 200]), TRAINING));
  expect(distance([...values(mean), ...values(variance)], [0, 1])).toBeLessThan(0.05);
});

test.each([
  ['dropout with a seed', () => l.dropout({ rate: 0.5, seed: 1 })],
  ['a cell in rnn', () => l.rnn({ cell: l.lstmCell({ units: 8, dropout: 0.5, recurrentDropout: 0.5 }) })],
  ['stacked cells', () => l.rnn({ cell: [l.gruCell({ units: 8, dropout: 0.5 }), l.simpleRNNCell({ units: 8 })] })],
])('%s drops other values in each step, and none outside training', (_name, make) => {
  const [layer, x] = [make(), tf.ones([4, 3, 16])];
  const before = values(layer.apply(x));
  expect(values(layer.apply(x, TRAINING))).not.toEqual(values(layer.apply(x, TRAINING)));
  expect(values(layer.apply(x))).toEqual(before);
});

test(`a GRU's recurrent dropout leaves the state that it carries over`, () => {
  const zeros = { kernelInitializer: 'zeros', recurrentInitializer: 'zeros' };
  const layer = l.gru({ units: 20, recurrentDropout: 0.5, ...zeros });
  const state = layer.apply(tf.ones([1, 2, 1]), { ...TRAINING, initialState: [tf.ones([1, 20])] });
  expect(new Set(values(state))).toEqual(new Set([0.25]));
});

test('a model that is applied with training: false stays in inference', () => {
  const base = tf.sequential({ layers: [l.dropout({ rate: 0.5, inputShape: [50] })] });
  const inputs = tf.input({ shape: [50] });
  const model = tf.model({ inputs, outputs: base.apply(inputs, { training: false }) });
  expect(new Set(values(model.apply(tf.ones([1, 50]), TRAINING)))).toEqual(new Set([1]));
});

test('compiling a sequential model thaws nothing', () => {
  const base = tf.sequential({ layers: [l.dense({ units: 2, inputShape: [2] }), l.batchNormalization()] });
  base.trainable = false;
  const model = tf.sequential({ layers: [base, l.dense({ units: 1, name: 'head' })] });
  model.compile({ optimizer: 'sgd', loss: 'meanSquaredError' });
  expect(model.trainableWeights.map(({ originalName }) => originalName)).toEqual(['head/kernel', 'head/bias']);
  const before = base.getWeights().map(values);
  model.apply(tf.randomNormal([4, 2]), TRAINING);
  expect(base.getWeights().map(values)).toEqual(before);
});

test('layers that are applied by hand pass masks on and add their penalties, and leave no tensors', () => {
  const regularizer = tf.regularizers.l1({ l1: 1 });
  const [embedding, pooling] = averageOfWords().layers;
  const dense = l.dense({
    units: 1,
    kernelInitializer: 'ones',
    kernelRegularizer: regularizer,
    activityRegularizer: regularizer,
  });
  const ids = tf.tensor([
    [1, 2, 0, 0],
    [0, 0, 0, 0],
  ]);
  const forward = () => pooling.apply(dense.apply(tf.tidy(() => embedding.apply(ids))));
  expect(values(forward())).toEqual([2, 0]);
  const count = tf.memory().numTensors;
  tf.tidy(() => {
    expect(values(maskOf(embedding.apply(ids)))).toEqual([1, 1, 0, 0, 0, 0, 0, 0]);
    expect(withPenalties(forward).penalties.flatMap(values)).toEqual([26, 1]);
    expect(withPenalties(() => [forward(), dense.calculateLosses()]).penalties.flatMap(values)).toEqual([26]);
  });
  expect(tf.memory().numTensors).toBe(count);
});

test(`switched off, the layers are tfjs's own again`, () => {
  const predicted = () => values(averageOfWords().predict(tf.tensor([[1, 2, 0, 0]])));
  expect(predicted()).toEqual([2]);
  mendLayers(tf, false);
  expect(predicted()).toEqual([5]);
  expect(() => l.gru({ units: 1, resetAfter: true })).toThrow(/reset_after/);
});

test('an option that tfjs would ignore is named', () => {
  layerWarnings();
  l.conv2d({ filters: 2, kernelSize: 1, groups: 2, inputShape: [2, 2, 2], dtype: 'float32' });
  l.gru({ units: 2, resetAfter: true, return_sequences: true });
  expect(layerWarnings()).toEqual([
    expect.stringMatching(/conv2d.*groups/),
    expect.stringMatching(/gru.*return_sequences/),
  ]);
});

test('an id that categoryEncoding has no place for is an error', () => {
  expect(() => l.categoryEncoding({ numTokens: 3 }).apply(tf.tensor([[1, 3]]))).toThrow(/3/);
});

test('activations and their gradients are finite far from zero', () => {
  const x = tf.tensor([[-200, -30, 30, 200]]);
  for (const activation of [
    'elu',
    'selu',
    'sigmoid',
    'softplus',
    'tanh',
    'softmax',
    'logSoftmax',
    'gelu',
    'mish',
    'swish',
  ]) {
    const { value, grad } = tf.valueAndGrad((own) => l.activation({ activation }).apply(own))(x);
    expect([...values(value), ...values(grad)].every(Number.isFinite), activation).toBe(true);
  }
});

test('a saved model keeps every option of its layers', async () => {
  const faults = [];
  for (const own of CASES.filter(({ isShort }) => IS_LONG || isShort)) {
    const model = buildModel(tf, [own], { [own.input]: INPUT_SHAPES[own.input] }, ['sgd', [1]]);
    let artifacts;
    await model.save(tf.io.withSaveHandler(async (saved) => ((artifacts = saved), {})));
    const x = tf.floor(tf.randomUniform([3, ...INPUT_SHAPES[own.input]], 0, 4, 'float32', 1));
    const outcome = (one) => {
      const { result, penalties } = withPenalties(() => one.apply(x, TRAINING));
      return [...values(result), ...values(tf.addN([tf.scalar(0), ...penalties]))];
    };
    const loaded = await tf
      .loadLayersModel(tf.io.fromMemory(artifacts))
      .catch((error) => void faults.push(`${own.name}: ${error.message}`));
    if (loaded && !(distance(outcome(model), outcome(loaded)) < 1e-5)) faults.push(own.name);
  }
  expect(faults).toEqual([]);
});

import { expect, test } from 'vitest';
import { optimizer } from '../../../dist/bundle/index.js';
import { snapshotOptimizer } from '../../../dist/models/store/variables.js';
import { SavedState } from '../../../dist/models/training/step/state.js';
import { RuleUpdate } from '../../../dist/models/training/step/updates.js';
import { loadBackend } from '../../../dist/tensorflow/backend.js';
import { addTo, kernelOf } from '../../../dist/tensorflow/elementwise.js';
import { gradientsOf } from '../../../dist/tensorflow/lookups.js';
import { kerasOptimizer } from '../../../dist/tensorflow/optimizers/from-keras.js';
import { methodBehind } from '../../../dist/tensorflow/optimizers/from-tfjs.js';
import { factorsOf } from '../../../dist/tensorflow/optimizers/update.js';
import { largestGap } from '../../support/embeddings.js';
import { range } from '../../support/harness.js';

const { tf } = await loadBackend({ backend: 'wasm', threads: 1 });

test.each([
  ['momentum', 0.1, 0.9, true],
  ['adagrad', 0.1],
  ['rmsprop', 0.1, 0.9, 0.5, null, true],
  ['adam', 0.1],
  ['adamax', 0.1, 0.9, 0.999, null, 0.2],
])(`the fields of tfjs's %s, as older checkpoints hold them, go on as they would have`, (name, ...settings) => {
  const [theirs, variable] = [tf.train[name](...settings), tf.variable(tf.tensor([1, 2, 3]))];
  const gradientAt = (step) => tf.tensor(range(3).map((n) => Math.sin(2 * step + n + 1)));
  const stepTheirs = (step) => theirs.applyGradients([{ name: variable.name, tensor: gradientAt(step) }]);
  range(3).forEach(stepTheirs);
  const [method, copy] = [methodBehind(tf, theirs), tf.variable(tf.clone(variable))];
  const ours = new RuleUpdate(tf, method, [{ variable: copy, index: 0 }]);
  ours.restore(new SavedState(snapshotOptimizer(tf, theirs), 3, false, () => settings[0]));
  for (const step of [3, 4, 5]) {
    stepTheirs(step);
    ours.apply([gradientAt(step)], factorsOf(method, settings[0], step + 1));
  }
  expect(largestGap(copy.dataSync(), variable.dataSync())).toBeLessThan(1e-5);
});

test.each([
  [() => optimizer.adam({ beta1: 2 }), /beta1 of optimizer.adam must be a number from 0 to 1, not 2/],
  [() => optimizer.adamw({ learningRate: '0.1' }), /learningRate of optimizer.adamw must be/],
  [() => optimizer.adamw(0.1), /takes an object of options/],
  [() => optimizer.sgd({ clipnorm: 1, clipvalue: 1 }), /only one of/],
  [() => optimizer.sgd({ gradientAccumulationSteps: 1.5 }), /a whole number/],
  [() => optimizer.sgd().minimize(), /only in tfshard train/],
  [() => kerasOptimizer('Lion'), /"Lion" is not supported/],
  [() => kerasOptimizer('Adam', { use_ema: true }), /use_ema/],
  [() => kerasOptimizer('Adam', { future_option: 1 }), /futureOption/],
  [() => kerasOptimizer('Adam', { learning_rate: { class_name: 'Mine' } }), /schedule "Mine"/],
])('%s is refused', (make, message) => expect(make).toThrow(message));

test('a lookup keeps its gradient as rows, and any other use of the table gives a whole one', () => {
  const table = tf.variable(tf.ones([4, 2]));
  const looked = () => tf.sum(tf.mul(tf.gather(table, tf.tensor([3, 3], [2], 'int32')), [1, 2]));
  const [alone] = gradientsOf(tf, looked, [table], [table]);
  expect(alone.whole).toBeUndefined();
  expect(alone.lookups.map(({ ids, rows }) => [...ids.dataSync(), ...rows.dataSync()])).toEqual([[3, 3, 1, 2, 1, 2]]);
  const [tied] = gradientsOf(tf, () => tf.add(looked(), tf.sum(table)), [table], [table]);
  expect([...tied.whole.dataSync()]).toEqual(range(8).map(() => 1));
});

test.each([0, 1, 2047, 2048, 5001])('a kernel reaches all of %i values, and none beyond', (length) => {
  const room = Float32Array.from(range(length + 2));
  const values = room.subarray(1, length + 1);
  addTo(values, new Float32Array(length).fill(1));
  expect([...room]).toEqual([0, ...range(length).map((n) => n + 2), length + 1]);
  expect(kernelOf((_, [own]) => ({ results: [], total: own }))([values])).toBe((length * (length + 3)) / 2);
});

import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readCheckpoint } from '../../../dist/models/store/checkpoint.js';
import { BATCH_SIZE, embeddingModule, ID_ROWS, idDataset, largestGap, TABLE } from '../../support/embeddings.js';
import { cases, IS_LONG } from '../../support/form.js';
import { folderWith } from '../../support/harness.js';
import { trained } from '../../support/models.js';

const common = async () => ({
  dataset: await idDataset(),
  backend: 'wasm',
  batchSize: BATCH_SIZE,
  disableShuffling: true,
});

/** A subclass runs tfjs's own code, on the whole table. */
const DENSE_ADAGRAD = 'new (class extends tf.AdagradOptimizer {})(0.3)';

const rowOf = (weights, id) => weights.slice(id * TABLE[1], (id + 1) * TABLE[1]);

test('a run that stops between two updates goes on with any number of workers, and ends as the dense update does', async () => {
  const options = { ...(await common()), gradientAccumulationSteps: 3 };
  const hooks = 'clipNorm: 0.5';
  const [module, modelDir] = [embeddingModule('tf.train.adagrad(0.3)', { hooks }), folderWith()];
  await trained(module, { ...options, modelDir, maxSteps: 4, numProcesses: 2 });
  const { tensors } = await readCheckpoint(join(modelDir, 'checkpoint.bin'));
  const touched = new Set(ID_ROWS.slice(3 * BATCH_SIZE, 4 * BATCH_SIZE).flatMap(({ ids }) => ids));
  expect(new Set(tensors.find(({ name }) => name === 'pendingIds/0').values)).toEqual(touched);
  if (IS_LONG) await trained(module, { ...options, modelDir, maxSteps: 8, numProcesses: 3 });
  const resumed = await trained(module, { ...options, modelDir, maxSteps: 12 });
  const dense = await trained(embeddingModule(DENSE_ADAGRAD, { hooks }), { ...options, maxSteps: 12 });
  expect(resumed.resumedFrom).toBeGreaterThan(0);
  expect(largestGap(resumed.weights, dense.weights)).toBeLessThan(1e-5);
  await expect(trained(module, { ...options, modelDir, gradientAccumulationSteps: 2, maxSteps: 14 })).rejects.toThrow(
    /choice of options/,
  );
});

test('lazy Adam moves a row only in the steps that look it up', async () => {
  const module = embeddingModule('optimizer.adamw({ learningRate: 0.01, weightDecay: 0.1, lazy: true })');
  const { weights } = await trained(module, { ...(await common()), maxSteps: 4 });
  const first = (id) => Array.from({ length: TABLE[1] }, (_, n) => Math.fround(Math.sin(id * TABLE[1] + n) / 10));
  const [once, never] = [ID_ROWS[1].ids[0], 5];
  expect(rowOf(weights, never)).toEqual(first(never));
  // Adam's first update is as large as the rate, and the decay adds a hundredth of that.
  expect(largestGap(rowOf(weights, once), first(once))).toBeCloseTo(0.0101, 4);
});

test.each(cases([], [1, 2]))(
  'an optimizer of the module resumes from its own fields, with %i workers',
  async (count) => {
    const [module, modelDir] = [
      embeddingModule('new (class extends tf.AdamOptimizer {})(0.01, 0.9, 0.999)'),
      folderWith(),
    ];
    const options = { ...(await common()), numProcesses: count };
    await trained(module, { ...options, modelDir, maxSteps: 3 });
    const [resumed, calm] = await Promise.all(
      [{ modelDir }, {}].map((place) => trained(module, { ...options, ...place, maxSteps: 7 })),
    );
    expect(resumed.weights).toEqual(calm.weights);
  },
);

test.each(cases([], ['wasm']))('a regularized table is updated whole on %s, and lazy says so', async (backend) => {
  const table = 'embeddingsRegularizer: tf.regularizers.l2({ l2: 0.1 })';
  const module = embeddingModule('optimizer.sgd({ learningRate: 0.5, lazy: true })', { table });
  const { weights, warnings } = await trained(module, { ...(await common()), backend, maxSteps: 1 });
  expect(warnings).toEqual([expect.stringMatching(/lazy changes nothing/)]);
  expect(rowOf(weights, 5)[0]).toBeCloseTo(0.9 * (Math.sin(5 * TABLE[1]) / 10), 6);
});

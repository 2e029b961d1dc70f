import { join } from 'node:path';
import { expect, test } from 'vitest';
import { feature, reduce } from '../../../dist/bundle/index.js';
import { folderWith, range } from '../../support/harness.js';
import { datasetOf } from '../../support/models.js';

const moduleOf = (reductions) =>
  join(
    folderWith({ 'm.js': `import { defineReduce } from 'tfshard'; export default defineReduce({ ${reductions} });` }),
    'm.js',
  );
const ROWS = range(60).map((id) => ({ id, key: id % 2, score: (id * 7) % 61, big: 40_000 }));
const FEATURES = { id: feature.int64(), key: feature.int64(), score: feature.float32(), big: feature.int64() };

async function reduced(reductions, options) {
  const dataset = await datasetOf(ROWS, FEATURES, { numShards: 3 });
  return reduce(moduleOf(reductions), { dataset, backend: 'wasm', batchSize: 7, ...options });
}

test('several columns are reduced at once, to one result or to several', async () => {
  const reductions = `
    dot: { columns: ['id', 'score'], reduce: (tf, { id, score }) => tf.sum(tf.mul(id, score)), combine: (tf, sums) => tf.sum(sums) },
    best: { columns: ['score', 'id'], reduce: (tf, { score, id }) => ({ score: tf.max(score), id: tf.gather(id, tf.argMax(score)) }) }`;
  const expected = [0, 1].map((key) => {
    const own = ROWS.filter((row) => row.key === key).sort((a, b) => b.score - a.score);
    const dot = own.reduce((total, { id, score }) => total + id * score, 0);
    return { key, dot, best: { score: own[0].score, id: own[0].id } };
  });
  expect(await reduced(reductions, { groupBy: ['key'] })).toEqual(expected);
});

test.each([
  [`reduce: (tf, { id }) => tf.sum(id)`, 'cannot run again on its own results'],
  [`reduce: (tf, { id, big }) => ({ id: tf.sum(id), big: tf.sum(tf.mul(big, big)) })`, 'overflows int32'],
  [`reduce: (tf, { id, big }) => ({ id, big: tf.max(big) })`, 'gave the shapes { big: [], id: [7] } and'],
])('%s is refused', async (reduction, message) => {
  await expect(reduced(`r: { columns: ['id', 'big'], ${reduction} }`)).rejects.toThrow(message);
});

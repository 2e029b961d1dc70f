import { join } from 'node:path';
import { expect, test } from 'vitest';
import { analyze, map, openDataset, predict, reduce } from '../../../dist/bundle/index.js';
import { folderWith, range, rowsOf } from '../../support/harness.js';
import { pointAt, points, regression, trained } from '../../support/models.js';

const IDS = range(60).slice(5);

const moduleOf = (expression) =>
  join(
    folderWith({ 'm.js': `import { defineMap, defineReduce } from 'tfshard'; export default ${expression};` }),
    'm.js',
  );

async function overArrayRecord() {
  const dataset = await points(60, { fileFormat: 'array_record', numShards: 2 });
  const reading = { dataset, backend: 'wasm', split: 'train[5:]', runner: 'local' };
  return { reading, writing: { ...reading, dataDir: folderWith(), fileFormat: 'array_record', output: 'made' } };
}

test('analyze, reduce and map read a slice of ArrayRecord, and map writes it', async () => {
  const { reading, writing } = await overArrayRecord();
  expect((await analyze(reading.dataset, { split: reading.split })).splits).toMatchObject([{ examples: 55 }]);
  const total = moduleOf(`defineReduce({ total: { column: 'id', reduce: (tf, rows) => tf.sum(rows, 0) } })`);
  expect(await reduce(total, reading)).toEqual({ total: IDS.reduce((a, b) => a + b) });
  const doubling = moduleOf(`defineMap(({ tf, block }) => ({ twice: tf.mul(block.tensor('y'), 2) }))`);
  const { output } = await map(doubling, writing);
  expect((await openDataset(output)).info.fileFormat).toBe('array_record');
  expect(await rowsOf(output)).toEqual(IDS.map(pointAt).map((row) => ({ ...row, twice: 2 * row.y })));
});

test('train and predict read it, and predict writes it', async () => {
  const { reading, writing } = await overArrayRecord();
  const { modelDir, weights } = await trained(regression(), { ...reading, epochs: 1 });
  expect(weights.every(Number.isFinite)).toBe(true);
  const { output } = await predict(modelDir, { ...writing, keep: ['id'] });
  expect((await openDataset(output)).info.fileFormat).toBe('array_record');
  expect((await rowsOf(output)).map(({ id }) => id)).toEqual(IDS);
});

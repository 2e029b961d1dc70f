import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { feature, openDataset, source } from '../../../dist/bundle/index.js';
import { RecentValues } from '../../../dist/support/recent-values.js';
import { everyFeature } from '../../support/every-feature.js';
import { built, range } from '../../support/harness.js';

const FORMATS = [
  { fileFormat: 'tfrecord' },
  { fileFormat: 'array_record' },
  { parquetLayout: 'typed' },
  { parquetLayout: 'tfds' },
  { parquetLayout: 'hub' },
];

const numbers = (count) => source.from(range(count).map((n) => ({ n, text: 'x'.repeat(n % 200) })));
const twoSplits = {
  disableShuffling: true,
  features: { n: feature.int64(), text: feature.text() },
  splits: () => ({ train: numbers(9000), test: numbers(5) }),
};

const openFiles = () => (existsSync('/proc/self/fd') ? readdirSync('/proc/self/fd').length : 0);

test.each(FORMATS)('at gives every feature as rows does, in calls that overlap, from %o', async (format) => {
  const { path, rows } = await built(everyFeature, { ...format, numShards: 3 });
  const dataset = await openDataset(path);
  const order = range(40).map((index) => (index * 17) % 40);
  expect(await Promise.all(order.map((index) => dataset.at('train', index)))).toEqual(order.map((at) => rows[at]));
});

test.each(FORMATS)('at counts across blocks, shards and slices, and leaves no file open, in %o', async (format) => {
  const dataset = await openDataset((await built(twoSplits, { ...format, numShards: 2 })).path);
  const before = openFiles();
  for (const index of [0, 4499, 4500, 8999, ...range(150).map((step) => (step * 3571) % 9000)])
    expect(await dataset.at('train', index)).toEqual({ n: index, text: 'x'.repeat(index % 200) });
  const asked = [[7], [-1], ['test', -5], ['train[50%:]', 1], ['train[10:12]+test', 3], ['all', 9004]];
  expect((await Promise.all(asked.map((args) => dataset.at(...args)))).map(({ n }) => n)).toEqual([
    7, 8999, 0, 4501, 1, 4,
  ]);
  expect(openFiles()).toBeLessThanOrEqual(before);
});

test('at refuses an index that names no row', async () => {
  const dataset = await openDataset((await built(twoSplits)).path);
  await expect(dataset.at('test', 5)).rejects.toThrow('there is no row 5 in "test", which has 5 rows');
  await expect(dataset.at('test[:2]', -3)).rejects.toThrow('there is no row -3');
  await expect(dataset.at('tset', 0)).rejects.toThrow('there is no split "tset"');
  for (const args of [['test', 1.5], ['test', '1'], ['test'], [0, 'test'], []])
    await expect(dataset.at(...args)).rejects.toThrow('at takes a split and a whole number');
});

test('at reports damage, and tries again at the next call', async () => {
  const dataset = await openDataset((await built(twoSplits, { fileFormat: 'array_record' })).path);
  const shard = join(dataset.path, dataset.slices('test')[0].file);
  const sound = readFileSync(shard);
  writeFileSync(shard, sound.subarray(0, 500));
  await expect(dataset.at('test', 1)).rejects.toThrow(shard);
  writeFileSync(shard, sound);
  expect(await dataset.at('test', 1)).toEqual({ n: 1, text: 'x' });
});

test('what was asked for longest ago is forgotten first', async () => {
  const [recent, made] = [new RecentValues(5, ({ length }) => length), []];
  for (const key of ['aa', 'bb', 'aa', 'cc', 'aa', 'bb', 'too long', 'too long', 'bb'])
    await recent.get(key, async () => (made.push(key), key));
  expect(made).toEqual(['aa', 'bb', 'cc', 'bb', 'too long', 'bb']);
});

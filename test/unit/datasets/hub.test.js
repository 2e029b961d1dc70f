import { appendFileSync, cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { build, feature as f, openDataset, source, verify } from '../../../dist/bundle/index.js';
import { everyFeature, everyRow } from '../../support/every-feature.js';
import { built, cli, folderWith, hashesOf, range, ROOT, rowsOf, textsIn, writeFiles } from '../../support/harness.js';
import { hubFeatures, typedRow } from '../../support/hub-features.js';
import { points, regression, trained } from '../../support/models.js';

const HUB = { parquetLayout: 'hub' };
const FIXTURE = join(ROOT, 'fixtures/format-2/hub_features/1.0.0');

const numbers = (splits = ['train'], more = {}) => ({
  name: 'things',
  version: '1.0.0',
  features: { n: f.int64() },
  splits: () => Object.fromEntries(splits.map((split) => [split, source.from(range(4).map((n) => ({ n })))])),
  ...more,
});

const holding = (feature, values) => ({
  features: { x: feature },
  disableShuffling: true,
  splits: () => ({ train: source.from(values.map((x) => ({ x }))) }),
});

test.each([true, false])('every feature reads back as from typed Parquet (in order: %s)', async (disableShuffling) => {
  const builder = { ...everyFeature, disableShuffling };
  const [hub, typed] = [
    await built(builder, { ...HUB, numShards: 3 }),
    await built(builder, { parquetLayout: 'typed' }),
  ];
  expect([hub.rows, hub.types]).toEqual([typed.rows, typed.types]);
  expect(await rowsOf(hub.path, 'train[17:19]')).toEqual(typed.rows.slice(17, 19));
  expect(await verify(hub.path, { runner: 'local' })).toMatchObject({ ok: true, rows: 40 });
});

test('a dataset of format version 2 opens, and its card is known as ours', async () => {
  const withoutImage = ({ image: _image, ...row }) => row;
  expect((await rowsOf(FIXTURE)).map(withoutImage)).toEqual(
    range(4).map((i) => withoutImage({ ...everyRow(i), ...typedRow(i) })),
  );
  expect(await verify(FIXTURE, { runner: 'local' })).toMatchObject({ ok: true });
  const dataDir = folderWith();
  cpSync(join(FIXTURE, '../..'), dataDir, { recursive: true });
  const [{ path }] = await build(hubFeatures, { dataDir, overwrite: true });
  expect(readdirSync(path).filter((name) => /README|parquet/.test(name))).toEqual([]);
});

test('only the hub layout needs format version 2', async () => {
  const versionOf = async (options) =>
    JSON.parse(readFileSync(join((await built(numbers(), options)).path, 'tfshard.json'))).formatVersion;
  expect([await versionOf(HUB), await versionOf({ fileFormat: 'parquet' }), await versionOf({})]).toEqual([2, 1, 1]);
});

test.each([
  ['int64', [null], [[], [-32768, 32767], [32768], [-(2 ** 31), 2 ** 31 - 1], [2 ** 24, -1 - 2 ** 24]]],
  ['int8', [null], [[-128, 0, 127]]],
  ['uint8', [2], [[0, 255]]],
  ['float32', [null, 2], [[[0.5, -3]], null, []]],
  ['float64', [null, 1], [[[0.1], [1e300]]]],
])('samples of %s %j come back from their WAV files', async (dtype, shape, sounds) => {
  const { rows } = await built(holding(f.optional(f.audio({ sampleRate: 8000, dtype, shape })), sounds), HUB);
  expect(rows.map(({ x }) => x)).toEqual(sounds);
});

test('a sound with no rate stays a list, and a value that its type cannot hold is refused', async () => {
  const warnings = [];
  const { rows } = await built(holding(f.audio(), [[2 ** 40]]), { ...HUB, onWarning: (text) => warnings.push(text) });
  expect([rows, warnings]).toEqual([[{ x: [2 ** 40] }], [expect.stringContaining('"x" has no sample rate')]]);
  await expect(built(holding(f.audio({ sampleRate: 1 }), [[2 ** 40]]), HUB)).rejects.toThrow('more than 32 bits');
  const nanoseconds = { ...f.text(), logical: { type: 'timestamp', unit: 'ns' } };
  await expect(built(holding(nanoseconds, ['9999-12-31T00:00:00.000000000']), HUB)).rejects.toMatchObject({
    message: expect.stringContaining('cannot store as timestamp[ns]'),
    hint: expect.stringContaining('--types x=text'),
  });
});

test('splits whose names Hugging Face cannot tell apart are refused', async () => {
  await expect(built(numbers(['a-b', 'a_b']), HUB)).rejects.toThrow('would both be "a_b"');
});

test('a rebuild reuses it or replaces its own files, and never a card that was edited', async () => {
  const dataDir = folderWith();
  const run = async (options, more) => (await build(numbers(['train', 'test'], more), { dataDir, ...options }))[0];
  const { path } = await run({ ...HUB, numShards: 2 });
  const shards = () => readdirSync(path).filter((name) => name.includes('parquet'));
  expect(shards()).toEqual(
    ['test', 'train'].flatMap((split) => [0, 1].map((n) => `${split}-0000${n}-of-00002.parquet`)),
  );
  expect((await run({ ...HUB, numShards: 2 })).status).toBe('reused');
  await expect(run({ fileFormat: 'parquet' })).rejects.toThrow('in the hub layout');

  writeFiles(path, { 'mine-00000-of-00001.parquet': 'mine' });
  await run({ ...HUB, overwrite: true });
  expect(shards()).toEqual(['mine', 'test', 'train'].map((split) => `${split}-00000-of-00001.parquet`));
  await run({ ...HUB, updateMetadataOnly: true }, { description: 'Four numbers.' });
  expect(readFileSync(join(path, 'README.md'), 'utf8')).toContain('Four numbers.');

  appendFileSync(join(path, 'README.md'), 'My notes.\n');
  const [before, card] = [hashesOf(path), textsIn(path, ['README.md'])];
  await expect(run({ ...HUB, overwrite: true })).rejects.toThrow('holds README.md');
  expect(hashesOf(path)).toEqual(before);
  await run({ ...HUB, updateMetadataOnly: true }, { description: 'Other words.' });
  await run({ overwrite: true });
  expect([textsIn(path, ['README.md']), shards()]).toEqual([card, ['mine-00000-of-00001.parquet']]);
});

test('a published copy opens, with its card', async () => {
  const publishDir = folderWith();
  const { path } = await built(numbers(), { ...HUB, publishDir });
  expect(hashesOf(join(publishDir, 'things/1.0.0'))).toEqual(hashesOf(path));
  expect((await openDataset('things', { dataDir: publishDir })).count()).toBe(4);
});

test('a model trains on it as on TFRecord', async () => {
  const weightsFrom = async (options) =>
    (await trained(regression(), { dataset: await points(8, options), backend: 'wasm', seed: 1 })).weights;
  expect(await weightsFrom(HUB)).toEqual(await weightsFrom({}));
});

test('the commands read it', async () => {
  const folder = folderWith({
    'twice.js': `import { defineMap } from 'tfshard'; export default defineMap(({ block }) => ({ twice: block.tensor('single').mul(2) }));`,
  });
  const run = async (...args) => {
    const { stdout, stderr, exitCode } = await cli(folder, args);
    expect(exitCode, stderr).toBe(0);
    return stdout;
  };
  expect(await run('cat', FIXTURE, '--select', 'sound,when,day', '--split', 'train[1:2]')).toBe(
    '{"sound":[0,1,-1],"when":"1969-12-31T23:59:51.000000001Z","day":"1601-02-28"}',
  );
  expect(await run('inspect', FIXTURE)).toMatch(/label +classLabel\(3\): /);
  expect(await run('analyze', FIXTURE, '--json')).toContain('émeu');
  await run('map', 'twice.js', '--dataset', FIXTURE, '--backend', 'wasm', '--output', 'mapped');
  expect((await rowsOf(join(folder, 'data/mapped'))).map(({ twice }) => twice)).toEqual([0, 0.5, 1, 1.5]);
});

import { cpSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { CONVERT_EFFECTS } from '../../../dist/builders/convert/options.js';
import { addConvertCommand } from '../../../dist/commands/convert.js';
import { frameRecord } from '../../../dist/formats/tfrecord/records.js';
import { build, convert, feature, openDataset, source, verify } from '../../../dist/bundle/index.js';
import { viewOf } from '../../../dist/support/bytes.js';
import { everyFeature } from '../../support/every-feature.js';
import { built, cli, folderWith, hashesOf, ROOT, rowsOf, textsIn, writeFiles } from '../../support/harness.js';
import { optionsOfCommand } from '../../support/options.js';

const FORMATS = [
  { fileFormat: 'tfrecord' },
  { fileFormat: 'array_record' },
  { fileFormat: 'parquet' },
  { parquetLayout: 'hub', compression: 'zstd' },
  { parquetLayout: 'tfds' },
];
const [TFRECORD, ARRAY_RECORD, TYPED, HUB, RECORD_COLUMN] = FORMATS;

const documented = {
  ...everyFeature,
  description: 'About.',
  citation: '@misc{x}',
  homepage: 'https://example.org',
  license: 'CC0',
  releaseNotes: { '1.0.0': 'First.' },
  supervisedKeys: ['text', 'label'],
  configs: [{ name: 'first', description: 'The first.' }],
};

const jsonIn = (folder, name) => JSON.parse(readFileSync(join(folder, name), 'utf8'));

function copyOfTfds() {
  const path = join(folderWith(), 'peer_features/1.0.0');
  cpSync(join(ROOT, 'fixtures/tfds/peer_features/1.0.0'), path, { recursive: true });
  writeFiles(path, { 'metadata.json': '{"mean": 1.5}', 'text.vocabulary': 'words' });
  return path;
}

test('from each format to each other, every file is what a build in that format writes', async () => {
  const expected = new Map();
  for (const format of FORMATS)
    expected.set(format, hashesOf((await built(documented, { ...format, numShards: 3 })).path));
  const { path } = await built(documented, { numShards: 3 });
  for (const step of [1, 2, 3, 4])
    for (let count = 1; count <= FORMATS.length; count++) {
      const format = FORMATS[(count * step) % FORMATS.length];
      expect(await convert(path, { ...format, runner: 'local' })).toMatchObject({ status: 'converted', path });
      expect(hashesOf(path), JSON.stringify(format)).toEqual(expected.get(format));
    }
  expect(readdirSync(dirname(path))).toEqual(['1.0.0']);
});

test(`TFDS's shards come back to the byte through the formats that hold records, and stay TFDS's`, async () => {
  const path = copyOfTfds();
  const [{ 'dataset_info.json': _, ...before }, info] = [hashesOf(path), jsonIn(path, 'dataset_info.json')];
  for (const format of [ARRAY_RECORD, RECORD_COLUMN, TFRECORD]) await convert(path, format);
  expect(hashesOf(path)).toEqual({ ...before, 'dataset_info.json': expect.any(String) });
  expect(jsonIn(path, 'dataset_info.json')).toEqual(info);
});

test(`through typed columns, TFDS's dataset keeps its values and its metadata`, async () => {
  const path = copyOfTfds();
  const [rows, { splits, ...info }] = [await rowsOf(path, 'all'), jsonIn(path, 'dataset_info.json')];
  const { features } = (await openDataset(path)).info;
  for (const format of [TYPED, HUB, TFRECORD]) {
    await convert(path, format);
    expect([await rowsOf(path, 'all'), (await openDataset(path)).info.features]).toEqual([rows, features]);
  }
  const lengths = splits.map(({ name, shardLengths }) => ({ name, shardLengths }));
  expect(jsonIn(path, 'dataset_info.json')).toMatchObject({ ...info, splits: lengths });
  expect(jsonIn(path, 'metadata.json')).toEqual({ mean: 1.5 });
});

test('--output makes a copy with the config and the side files, and replaces one only when told to', async () => {
  const { path, dataDir, rows } = await built(documented);
  writeFiles(path, { 'notes.txt': 'mine' });
  const before = hashesOf(path);
  const options = { dataDir, output: 'other:2.0.0', ...ARRAY_RECORD };
  const copy = await convert('every_feature', options);
  expect(copy).toMatchObject({ dataset: 'other/first:2.0.0', path: join(dataDir, 'other/first/2.0.0') });
  expect([hashesOf(path), await rowsOf(copy.path)]).toEqual([before, rows]);
  expect(textsIn(copy.path, ['notes.txt', 'LICENSE'])).toEqual({ 'notes.txt': 'mine', LICENSE: 'CC0' });
  expect(jsonIn(dataDir, 'other/.config/metadata.json')).toEqual({ default_config_name: 'first' });
  await expect(convert('every_feature', options)).rejects.toThrow('other/first:2.0.0 is already in');
  await convert('every_feature', { ...options, ...TYPED, overwrite: true });
  expect(readdirSync(copy.path).filter((name) => name.startsWith('other-'))).toEqual([
    'other-train.parquet-00000-of-00001',
  ]);
});

test(`in place, the user's files stay, and a README is not replaced by a card`, async () => {
  const { path } = await built(documented);
  const mine = { 'notes.txt': 'mine', 'more/plot.svg': '<svg/>', LICENSE: 'edited', 'README.md': '# Mine' };
  writeFiles(path, mine);
  await convert(path, ARRAY_RECORD);
  await expect(convert(path, HUB)).rejects.toThrow('holds README.md');
  expect(textsIn(path, Object.keys(mine))).toEqual(mine);
  expect(readdirSync(path).filter((name) => name.includes('-of-'))).toEqual([
    'every_feature-train.array_record-00000-of-00001',
  ]);
});

test.each([TFRECORD, TYPED])('damage in %o stops it, and leaves every file as it was', async (format) => {
  const { path } = await built(everyFeature, { ...format, numShards: 3 });
  const shard = join(path, (await openDataset(path)).info.splits[0].shards[2].file);
  const sound = readFileSync(shard);
  writeFileSync(shard, Buffer.from(sound).fill(sound[40] ^ 1, 40, 41));
  const before = hashesOf(path);
  await expect(convert(path, ARRAY_RECORD)).rejects.toThrow(shard);
  expect(hashesOf(path)).toEqual(before);
  writeFileSync(shard, sound);
  await convert(path, ARRAY_RECORD);
  expect(await verify(path)).toMatchObject({ ok: true, rows: 40 });
});

test('a version whose commit was cut short is put back, and converted', async () => {
  const { path, dataDir, rows } = await built(everyFeature);
  mkdirSync(`${path}.incomplete`);
  renameSync(path, `${path}.incomplete/pending`);
  expect(await convert('every_feature', { dataDir, ...ARRAY_RECORD })).toMatchObject({ path });
  expect([await rowsOf(path), readdirSync(dirname(path))]).toEqual([rows, ['1.0.0']]);
});

test('a NaN that records cannot tell from a missing value is refused in place, and reported in a copy', async () => {
  const splits = () => ({ train: source.from([{ x: NaN }, { x: null }, { x: NaN }]) });
  const { path, dataDir } = await built({ features: { x: feature.optional(feature.float64()) }, splits }, TYPED);
  const [before, warnings] = [hashesOf(path), []];
  await expect(convert(path, TFRECORD)).rejects.toThrow(/feature "x": a real NaN.*2 values/);
  await convert(path, { ...TFRECORD, dataDir, output: 'copy', onWarning: (text) => warnings.push(text) });
  expect([hashesOf(path), warnings]).toEqual([before, [expect.stringContaining('a real NaN')]]);
});

test('build reuses a converted version in its new format, and in no other', async () => {
  const [dataDir, table] = [folderWith(), join(ROOT, 'fixtures/penguins.csv')];
  const [{ path }] = await build(table, { dataDir, label: 'species' });
  for (const format of [ARRAY_RECORD, HUB]) {
    await convert(path, format);
    expect(await build(table, { dataDir, label: 'species', ...format })).toMatchObject([{ status: 'reused' }]);
    await expect(build(table, { dataDir, label: 'species' })).rejects.toThrow('--file_format differs');
    await expect(build(table, { dataDir, label: 'island', ...format })).rejects.toThrow('--label differs');
  }
});

test.each([
  [{}, 'convert needs --file_format'],
  [{ fileFormat: 'riegeli' }, '--file_format cannot be "riegeli"'],
  [{ ...ARRAY_RECORD, compression: 'zstd' }, '--compression applies only to Parquet'],
  [{ ...TFRECORD, parquetLayout: 'hub' }, '--parquet_layout does not apply'],
  [{ ...TFRECORD, output: 'out.parquet' }, `is not a dataset's name`],
])('%o is refused', async (options, message) => {
  await expect(convert(join(ROOT, 'fixtures/tfds/peer_features'), options)).rejects.toThrow(message);
});

test('the command converts on two processes, and does nothing a second time', async () => {
  expect(Object.keys(CONVERT_EFFECTS)).toEqual(expect.arrayContaining(optionsOfCommand(addConvertCommand)));
  const [path, local] = [copyOfTfds(), copyOfTfds()];
  const run = async () => (await cli(ROOT, ['convert', path, '--file_format=parquet', '--num_processes', '2'])).stdout;
  expect(await run()).toContain('Wrote peer_features:1.0.0 as parquet in the typed layout');
  expect(await run()).toContain('is already parquet');
  await convert(local, TYPED);
  expect(hashesOf(path)).toEqual(hashesOf(local));
});

/** A dataset as TFDS would describe these records, with an empty shard after them. */
function tfdsDatasetOf(features, records) {
  const frame = (record) => {
    const framed = Buffer.concat([Buffer.alloc(12), record, Buffer.alloc(4)]);
    frameRecord(viewOf(framed), 0, record.length);
    return framed;
  };
  const splits = [{ name: 'train', numBytes: '1', shardLengths: [String(records.length), '0'] }];
  return folderWith({
    '1.0.0/dataset_info.json': JSON.stringify({ name: 'odd', version: '1.0.0', splits }),
    '1.0.0/features.json': JSON.stringify(features),
    '1.0.0/odd-train.tfrecord-00000-of-00002': Buffer.concat(records.map(frame)),
    '1.0.0/odd-train.tfrecord-00001-of-00002': '',
  });
}

const TEXT = { pythonClassName: 'tensorflow_datasets.core.features.text_feature.Text', text: {} };
const DICT = 'tensorflow_datasets.core.features.features_dict.FeaturesDict';
const NAMED_TEXT = { pythonClassName: DICT, featuresDict: { features: { t: TEXT } } };
const LIST_OF_DICTS = {
  pythonClassName: 'tensorflow_datasets.core.features.sequence_feature.Sequence',
  sequence: { feature: NAMED_TEXT, length: '-1' },
};
const exampleOf = (byte) => Buffer.from(`0a0c0a0a0a017412050a030a01${byte}`, 'hex');

test('an empty shard stays one in every format', async () => {
  const path = tfdsDatasetOf(NAMED_TEXT, [exampleOf('61')]);
  for (const format of [ARRAY_RECORD, RECORD_COLUMN, TYPED, HUB, ARRAY_RECORD]) {
    expect((await convert(path, format)).splits).toMatchObject([{ shardLengths: [1, 0] }]);
    expect([await verify(path), await rowsOf(path)]).toMatchObject([{ ok: true, shards: 2 }, [{ t: 'a' }]]);
  }
});

test.each([
  [NAMED_TEXT, 'ff', 'row 0: feature "t" holds text that is not UTF-8'],
  [LIST_OF_DICTS, '61', 'typed columns need named features'],
])('what typed columns cannot hold is refused, and passes as records', async (features, byte, message) => {
  const path = tfdsDatasetOf(features, [exampleOf(byte)]);
  const rows = await rowsOf(path);
  await expect(convert(path, TYPED)).rejects.toThrow(message);
  for (const format of [RECORD_COLUMN, ARRAY_RECORD]) {
    await convert(path, format);
    expect([await rowsOf(path), await (await openDataset(path)).at(0)]).toEqual([rows, rows[0]]);
  }
});

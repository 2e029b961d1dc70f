import { cpSync, existsSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { describeProgress } from '../../../dist/commands/output/progress.js';
import { builderModule, cli, folderWith, hashesOf, range, ROOT } from '../../support/harness.js';

const configured = (description = 'first') =>
  builderModule(`description: '${description}', configs: [{ name: 'small', size: 2 }, { name: 'large', size: 5, version: '2.0.0' }], features: { n: feature.int64() },
    splits: ({ config }) => ({ train: source.from(Array.from({ length: config.size }, (_, n) => ({ n }))) })`);
const builtNames = async (folder, ...args) => {
  const { stdout, stderr } = await cli(folder, ['build', ...args, '--json', '--overwrite']);
  return stdout ? JSON.parse(stdout).datasets.map(({ dataset, splits }) => `${dataset} ${splits[0].examples}`) : stderr;
};

test.each([
  [['things'], ['things/small:1.0.0 2', 'things/large:2.0.0 5']],
  [['things/large:2.*.*'], ['things/large:2.0.0 5']],
  [['things/things.ts', '--config-idx', '0'], ['things/small:1.0.0 2']],
  [['--datasets=things', '-c', '{"name":"own","size":3}', '--nofail_if_exists'], ['things/own:1.0.0 3']],
  [
    ['--imports', 'lib/other.mjs', 'other', 'things/small'],
    ['other:1.0.0 1', 'things/small:1.0.0 2'],
  ],
  [['--exclude_datasets', 'things'], ['other:1.0.0 1']],
])('build %j', async (args, expected) => {
  const other = `import { defineBuilder, source } from 'tfshard'; export default defineBuilder({ name: 'other', version: '1.0.0', splits: () => ({ train: source.arrays({ x: [1] }) }) });`;
  expect(await builtNames(folderWith({ 'things/things.ts': configured(), 'lib/other.mjs': other }), ...args)).toEqual(
    expected,
  );
});

test.each([
  [['things.ts', '--config', 'huge'], 'has no config "huge"'],
  [['things.ts', '--config', 'small', '--config_idx', '0'], 'cannot be given together'],
  [['things.ts', '--num_shards', '0'], '--num_shards'],
  [['things.ts', '--file_format', 'riegeli'], 'riegeli'],
  [['things.ts', '--runner', 'hadoop'], 'local, multiprocess'],
  [['things.ts', '--experimental_latest_version'], '--experimental_latest_version is not supported'],
  [['things.ts', '--download_config', '{"ignore_duplicates":true}'], 'ignore_duplicates'],
  [['things.ts', '--delimiter', ';'], 'applies to data files'],
  [['things.ts', '--overwirte'], 'Did you mean --overwrite'],
])('build %j is wrong usage', async (args, message) => {
  expect(await cli(folderWith({ 'things.ts': configured() }), ['build', ...args])).toMatchObject({
    exitCode: 2,
    stdout: '',
    stderr: expect.stringContaining(message),
  });
});

test('a module keeps its siblings, packages, own place, closures and open files in workers', async () => {
  const folder = folderWith({
    'deep/b.ts': builderModule(
      `features: { text: feature.text() }, disableShuffling: true, splits: () => ({ train: source.from([0, 1]).map((n) => { console.log('chatter'); return { text: [n, word, suffix, fstatSync(file).size].join() }; }) })`,
      `import { fstatSync, openSync } from 'node:fs'; import suffix from 'pkg'; import { word } from './lib/word'; const file: number = openSync(import.meta.filename, 'r');`,
    ),
    'deep/lib/word.ts': `import { readFileSync } from 'node:fs'; export const word: string = readFileSync(new URL('word.txt', import.meta.url), 'utf8');`,
    'deep/lib/word.txt': 'hello',
    'deep/node_modules/pkg/index.js': `module.exports = require('node:path').basename(__dirname);`,
  });
  for (const count of ['1', '2'])
    expect(await builtNames(folder, 'deep/b.ts', '--num_processes', count)).toEqual(['things:1.0.0 2']);
  expect((await cli(folder, ['cat', 'things'])).stdout).toMatch(
    /^\{"text":"0,hello,pkg,\d+"\}\n\{"text":"1,hello,pkg,\d+"\}$/,
  );
});

test.each(['1', '2'])(
  `an error in the user's code shows its cause and its frame only, with %s processes`,
  async (count) => {
    const thrower = `function fail(): never {\n  throw new Error('outer', { cause: 'inner' });\n}`;
    const folder = folderWith({
      'b.ts': builderModule(
        `features: { n: feature.int64() }, splits: () => ({ train: source.from([1]).map(fail) })`,
        thrower,
      ),
    });
    const { exitCode, stderr } = await cli(folder, ['build', 'b.ts', '--num_processes', count]);
    expect([exitCode, stderr]).toEqual([1, 'error: split "train", key 0: outer\n  caused by: inner\n  at b.ts:3:9']);
  },
);

test.each([
  ['const = 1', /b\.ts:1:7: Expected identifier/],
  ['export const x = 1', /no default export/],
  [
    builderModule(`features: { n: feature.float64() }, splits: () => ({ train: source.from([{ n: Math.random() }]) })`),
    /other splits than were planned/,
  ],
])('faulty module %# is explained', async (code, message) => {
  expect((await cli(folderWith({ 'b.ts': code }), ['build', 'b.ts', '--num_processes', '2'])).stderr).toMatch(message);
});

test('metadata is updated and versions are published without touching shards', async () => {
  const folder = folderWith({ 'things.ts': configured() });
  await cli(folder, ['build', 'things', '--publish_dir', 'public']);
  const before = hashesOf(join(folder, 'data'));
  expect(hashesOf(join(folder, 'public'))).toEqual(before);
  expect(
    (await cli(folder, ['build', 'things', '--publish_dir', 'public', '--skip_if_published', '--data_dir', 'unused']))
      .stdout,
  ).toContain('already published');
  expect(existsSync(join(folder, 'unused'))).toBe(false);
  writeFileSync(join(folder, 'things.ts'), configured('second'));
  await cli(folder, ['build', 'things', '--update_metadata_only']);
  expect(JSON.parse((await cli(folder, ['inspect', 'things', '--json'])).stdout)).toMatchObject({
    description: 'second',
    config: 'small',
  });
  expect(
    Object.entries(hashesOf(join(folder, 'data'))).filter(
      ([name, hash]) => before[name] !== hash && !name.endsWith('.json'),
    ),
  ).toEqual([]);
  expect((await cli(folder, ['inspect'])).stdout).toMatch(/things\/large:2.0.0 +tfrecord +train 5/);
});

test('what new makes builds and passes its test', async () => {
  const folder = folderWith();
  await cli(folder, ['new', 'reviews']);
  expect(await builtNames(join(folder, 'reviews'))).toEqual(['reviews:1.0.0 4']);
  expect(await cli(folder, ['test', 'reviews'])).toMatchObject({
    exitCode: 0,
    stdout: expect.stringContaining('pass 1'),
  });
  writeFileSync(join(folder, 'reviews/sample/reviews.csv'), 'text,stars\nfine,3\n');
  expect(await cli(folder, ['test'])).toMatchObject({
    exitCode: 1,
    stdout: expect.stringContaining('built { train: 1 }'),
  });
  expect((await cli(folder, ['new', 'reviews'])).stderr).toContain('already exists');
});

test('cat prints exact JSON from a dataset that TFDS wrote', async () => {
  const { stdout } = await cli(ROOT, ['cat', 'fixtures/tfds/peer_features', '--split', 'all']);
  const line = stdout.split('\n').find((text) => text.includes('"row 5 '));
  expect(line).toContain('"big":9223372036854775802,"blob":"BQD/","double":5.1,"flag":false');
  expect(JSON.parse(line)).toMatchObject({
    maybe: 5,
    label: 2,
    packed: [
      [5, 5],
      [5, 5],
    ],
    ragged: [[]],
    objects: [{ box: [0, 0.25, 0.5, 1], kind: 1 }],
    sound: [0, 5, -5],
  });
  expect(stdout.split('\n')).toHaveLength(32);
});

test('slices follow TFDS, and a closed pipe is no error', async () => {
  const folder = folderWith({ 'n.csv': `n\n${range(10).join('\n')}`, 'big.csv': `n\n${range(200_000).join('\n')}` });
  await cli(folder, ['build', 'n.csv', '--disable_shuffling', '--num_shards', '3']);
  const slice = async (split) =>
    JSON.parse((await cli(folder, ['cat', 'n', '--json', '--split', split])).stdout).map(({ n }) => n);
  expect(
    await Promise.all(['train[:25%]', 'train[35%:-50%]+train[-1:]', 'train[1shard]', 'train[4:4]'].map(slice)),
  ).toEqual([[0, 1], [4, 9], [3, 4, 5, 6], []]);
  for (const split of ['test', 'train[:11]', 'train[3]', 'train[5:2]', 'train[60%:40%]'])
    expect((await cli(folder, ['cat', 'n', '--split', split])).exitCode).toBe(2);
  await cli(folder, ['build', 'big.csv']);
  const reading = cli(folder, ['cat', 'big']);
  reading.stdout.once('data', () => reading.stdout.destroy());
  expect(await reading).toMatchObject({ exitCode: 0, stderr: '' });
});

test.each([
  [
    'a flipped data byte',
    (path, bytes) => writeFileSync(path, bytes.fill(bytes[20] ^ 1, 20, 21)),
    /offset 0 fails the checksum of its data/,
  ],
  [
    'a flipped length byte',
    (path, bytes) => writeFileSync(path, bytes.fill(bytes[0] ^ 1, 0, 1)),
    /offset 0 fails the checksum of its length/,
  ],
  ['a cut-off record', (path, bytes) => truncateSync(path, bytes.length - 1), /offset \d+ is cut off/],
  ['a lost record', (path, bytes) => truncateSync(path, bytes.readUInt32LE(0) + 16), /fewer than the \d+ rows/],
])('cat and verify name the shard with %s', async (_name, damage, message) => {
  const folder = folderWith();
  cpSync(join(ROOT, 'fixtures/tfds'), join(folder, 'data'), { recursive: true });
  expect((await cli(folder, ['verify', 'peer_features'])).stdout).toContain('sound: 32 rows');
  const shard = 'data/peer_features/1.0.0/peer_features-train.tfrecord-00001-of-00002';
  damage(join(folder, shard), readFileSync(join(folder, shard)));
  for (const command of ['cat', 'verify']) {
    const { exitCode, stderr } = await cli(folder, [command, 'peer_features']);
    expect([exitCode, stderr.includes(shard), stderr]).toEqual([1, true, expect.stringMatching(message)]);
  }
});

test('verify finds a changed Parquet value by its hash', async () => {
  const folder = folderWith({ 't.csv': 'word\nunmistakable\n' });
  await cli(folder, ['build', 't.csv', '--file_format', 'parquet']);
  const shard = join(folder, 'data/t/1.0.0/t-train.parquet-00000-of-00001');
  writeFileSync(shard, readFileSync(shard, 'latin1').replace('unmis', 'UNMIS'), 'latin1');
  expect(JSON.parse((await cli(folder, ['verify', 't', '--json'])).stdout)).toMatchObject({
    ok: false,
    problems: [expect.stringContaining('SHA-256')],
  });
});

test('progress shows rows, rate and time left', () => {
  expect(describeProgress({ stage: 'Encoding', unit: 'rows', done: 5000, fraction: 0.25 }, 2)).toBe(
    'Encoding: 5,000 rows, 2,500 rows/s, 25%, 6.0 s left',
  );
});

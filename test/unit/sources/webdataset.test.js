import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { feature, source } from '../../../dist/bundle/index.js';
import { looksLikeWebDataset } from '../../../dist/sources/webdataset/recognition.js';
import { keepingArchives } from '../../../dist/storage/archives/shelf.js';
import { entriesOf, tarOf } from '../../support/archives.js';
import { built, folderWith, hashesOf, range } from '../../support/harness.js';
import { pngOf, wavOf } from '../../support/media-files.js';

const shardOf = (files) => tarOf(entriesOf(files));
const samplesOf = (numbers) =>
  Object.fromEntries(
    numbers.flatMap((n) => [
      [`${n}a.png`, pngOf(n)],
      [`${n}a.cls`, String(n)],
    ]),
  );

async function read(shards, options, builder) {
  const [folder, warnings] = [folderWith(shards), []];
  const result = await built(
    { splits: () => ({ train: source.webDataset(join(folder, '*')) }), ...builder },
    { onWarning: (text) => warnings.push(text), ...options },
  );
  const rows = result.rows.sort((a, b) => a.__key__.localeCompare(b.__key__));
  return { ...result, rows, warnings: warnings.join('\n') };
}

test.each([
  [true, 'data.tar', '1.jpg 1.cls 2.jpg 2.cls'],
  [true, 'data.tar.gz', './1.flac ./1.json ./2.flac ./2.json'],
  [true, 'data.tar', 'n01/1.jpg n01/1.cls n02/1.jpg n02/1.cls'],
  [true, 'docs-0003.tar', '1.txt 1.json 2.txt 2.json'],
  [true, 'docs.tar', 'sample1.txt sample1.json sample2.txt sample2.json'],
  [false, 'docs.tar', 'test.txt test.json train.txt train.json'],
  [true, 'shard-000000.tar', '1.jpg 2.jpg'],
  [false, 'photos.tar', '1.jpg 2.jpg'],
  [false, 'photos-2017.tar', '1.jpg 2.jpg'],
  [false, 'pets.tar', 'cat/1.jpg cat/1.txt dog/1.jpg dog/1.txt'],
  [false, 'pets.tar', 'test/1.jpg test/1.cls train/1.jpg train/1.cls'],
  [false, 'unsorted.tar', '1.jpg 2.txt 2.jpg 1.txt'],
  [false, 'dotted.tar', 'a.rf.1.jpg a.rf.1.txt b.rf.2.jpg b.rf.2.txt'],
  [false, 'tables-001.tar', 'test.csv test.json train.csv train.json'],
])('a WebDataset is %s of %s with %s', async (expected, name, members) => {
  const tar = tarOf(members.split(' ').map((path) => ({ path, content: 'x' })));
  const folder = folderWith({ [name]: name.endsWith('.gz') ? gzipSync(tar) : tar });
  expect(await keepingArchives(undefined, () => looksLikeWebDataset(join(folder, name)))).toBe(expected);
});

test('the dataset does not depend on where shards are cut, or on the runner', async () => {
  const shards = { 'a.tar': shardOf(samplesOf(range(30))), 'b.tar.gz': gzipSync(shardOf(samplesOf(range(5)))) };
  const folder = folderWith(shards);
  const whole = await built(folder);
  vi.stubEnv('TFSHARD_PART_BYTES', '3000');
  const cut = await built(folder, { runner: 'multiprocess', numProcesses: 2 }).finally(() => vi.unstubAllEnvs());
  const recordsOf = ({ path }) => Object.entries(hashesOf(path)).filter(([name]) => name.includes('tfrecord'));
  expect(whole.rows).toHaveLength(35);
  expect(recordsOf(cut)).toEqual(recordsOf(whole));
});

test('a member that some samples lack is optional, a pickle stays bytes, and strays are reported', async () => {
  const { rows, warnings } = await read({
    'a.tar': shardOf({ 'README.md': 'x', 'a.CLS': '007', '._a.pkl': 'x', 'a.pkl': 'cos\nsystem', 'b.cls': '8' }),
  });
  expect(rows.map(({ pkl, ...rest }) => ({ ...rest, pkl: pkl && Buffer.from(pkl).toString() }))).toEqual([
    { __key__: 'a', cls: '007', pkl: 'cos\nsystem' },
    { __key__: 'b', cls: '8', pkl: null },
  ]);
  expect(warnings).toMatch(/skipped 2 files.*README\.md.*\._a\.pkl/);
  expect(warnings).toContain('"pkl" is optional');
});

test('sounds in a shard are decoded, with their rates', async () => {
  const { rows } = await read({
    'a.tar': shardOf({ 'a.wav': wavOf(Int16Array.of(3, -4)), 'b.wav': wavOf(Int16Array.of(5), { rate: 44100 }) }),
  });
  expect(rows).toEqual([
    { __key__: 'a', wav: [3, -4], sample_rate: 8000 },
    { __key__: 'b', wav: [5], sample_rate: 44100 },
  ]);
});

test('a hard link has the content of a member in another part', async () => {
  const link = { path: 'z.cls', type: 'Link', linkpath: '1a.cls' };
  vi.stubEnv('TFSHARD_PART_BYTES', '1000');
  const { rows } = await read({ 'a.tar': tarOf([...entriesOf(samplesOf(range(4))), link]) }).finally(() =>
    vi.unstubAllEnvs(),
  );
  expect(rows.at(-1)).toEqual({ __key__: 'z', cls: 1, png: null });
});

test('a builder can name the classes', async () => {
  const features = { __key__: feature.text(), png: feature.image(), cls: feature.classLabel({ names: ['no', 'yes'] }) };
  const { rows } = await read({ 'a.tar': shardOf(samplesOf([0, 1])) }, {}, { features });
  expect(rows.map(({ cls }) => cls)).toEqual([0, 1]);
});

test.each([
  [{ 'z.png': 'not a picture', 'z.cls': '1' }, /a\.tar.*z\.png is not an image/],
  [{ 'z.png': pngOf(1), 'z.cls': '1', 'z.json': '{"a":' }, /a\.tar.*z\.json/],
  [{ 'z.png': pngOf(1), 'z.PNG': pngOf(1) }, /a\.tar.*"z" has z\.PNG twice/],
])('a bad sample is named, or set aside: %#', async (bad, message) => {
  const shards = { 'a.tar': shardOf({ ...samplesOf([0, 1]), ...bad }) };
  await expect(read(shards)).rejects.toThrow(message);
  expect((await read(shards, { onError: 'skip' })).rows.map(({ cls }) => cls)).toEqual([0, 1]);
});

test.each([
  [shardOf({ 'a.txt': 'x', 'b.txt': 'y', 'a.cls': '1', 'b.cls': '2' }), 'do not follow one another'],
  [shardOf(Object.fromEntries(range(300).map((n) => [`a.${n}.txt`, 'x']))), 'over 256 endings'],
  [shardOf(samplesOf([0, 1])).subarray(0, 2600), 'ends within "1a.png"'],
])('a tar that would give wrong rows is refused: %#', async (tar, message) => {
  await expect(read({ 'a.tar': tar })).rejects.toThrow(message);
});

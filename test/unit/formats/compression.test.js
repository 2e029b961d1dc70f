import { join } from 'node:path';
import { deflateSync, gzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { archiveKindOf } from '../../../dist/formats/archives.js';
import { feature, source } from '../../../dist/bundle/index.js';
import { compressedFixture, SQUARES } from '../../support/archives.js';
import { built, builtFrom, folderWith, range } from '../../support/harness.js';

const ENDINGS = ['bz2', 'xz', 'zst'];
const ROWS = range(200).map((n) => ({ n, square: n * n }));
const squares = (ending) => compressedFixture(`squares.csv.${ending}`);

test.each(ENDINGS)('%s is known by its content, in a data file and in a download', async (ending) => {
  expect((await builtFrom({ [`a.csv.${ending}`]: squares(ending) })).rows).toEqual(ROWS);
  expect((await builtFrom({ 'a.csv': squares(ending) })).rows).toEqual(ROWS);
  const path = join(folderWith({ [`a.csv.${ending}`]: squares(ending) }), `a.csv.${ending}`);
  let unpacked;
  const { rows } = await built({
    disableShuffling: true,
    features: { n: feature.int64(), square: feature.int64() },
    splits: async ({ download }) => ({ train: source.csv((unpacked = await download.extract(path))) }),
  });
  expect([rows, unpacked.slice(-5)]).toEqual([ROWS, 'a.csv']);
});

test.each(ENDINGS)('the start of a tar in %s shows what it is, however much follows', async (ending) => {
  const [small, large] = [compressedFixture(`climbing.tar.${ending}`), compressedFixture(`three.tar.${ending}`)];
  const files = { small, large, joined: Buffer.concat([small, small]), many: Buffer.concat(Array(99).fill(large)) };
  const folder = folderWith(files);
  const kinds = await Promise.all(Object.keys(files).map((name) => archiveKindOf(join(folder, name))));
  expect(kinds).toEqual(['tar', 'tar', 'tar', 'tar']);
});

test.each(ENDINGS)('%s files that were joined are read to the end', async (ending) => {
  const { rows } = await builtFrom({ [`a.txt.${ending}`]: Buffer.concat([squares(ending), squares(ending)]) });
  expect(rows.map(({ text }) => `${text}\n`).join('')).toBe(SQUARES + SQUARES);
});

test.each(ENDINGS)('%s that is cut off or changed is refused', async (ending) => {
  const [name, bytes] = [`a.csv.${ending}`, squares(ending)];
  await expect(builtFrom({ [name]: bytes.subarray(0, -3) })).rejects.toThrow(/a\.csv\.\w+ cannot be .* ends early/);
  bytes[bytes.length >> 1] ^= 4;
  await expect(builtFrom({ [name]: bytes })).rejects.toThrow(/is corrupt|fails its checksum/);
});

test.each(ENDINGS)('%s stops at the limit on bytes', async (ending) => {
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv('TFSHARD_MAX_ARCHIVE_BYTES', String(SQUARES.length - 1));
  await expect(builtFrom({ [`a.csv.${ending}`]: squares(ending) })).rejects.toThrow('is past the limit');
});

test.each([
  ['wide-window.csv.zst', 'a window of more than 128 MiB'],
  ['sha256.csv.xz', 'a SHA-256 check'],
])('%s is refused for its true cause', async (name, cause) => {
  await expect(builtFrom({ [name]: compressedFixture(name) })).rejects.toThrow(cause);
});

test.each(['x^2 + 1 = 0', '80 and more', 'HK is a city', 'BZh9 is a code'])('%j is text', async (text) => {
  expect((await builtFrom({ 'a.txt': `${text}\n` })).rows).toEqual([{ text }]);
});

test('compressions may differ within a folder', async () => {
  const files = { 'a.csv.gz': gzipSync(SQUARES), 'b.csv.zst': squares('zst'), 'c.csv': SQUARES };
  expect((await builtFrom(files)).rows).toEqual([...ROWS, ...ROWS, ...ROWS]);
});

test('an empty TFRecord file with ZLIB compression is not called damaged', async () => {
  await expect(builtFrom({ 'a.tfrecord': deflateSync('') })).rejects.toThrow(/no (rows|features|records)|empty/);
});

import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { build, defineBuilder, feature, openDataset, source, verify } from '../../../dist/bundle/index.js';
import { recordsIn, sampleRecord, whole, writeRecords } from '../../support/array-records.js';
import { everyFeature } from '../../support/every-feature.js';
import { builderModule, built, cli, folderWith, hashesOf, range, ROOT, rowsOf } from '../../support/harness.js';

const FIXTURE = join(ROOT, 'fixtures/format-2/array_record/every_feature/1.0.0');
const PEER_FILES = join(ROOT, 'fixtures/array-record');
const PEER_RECORDS = range(40).map(sampleRecord);
const BLOCK = 2 ** 16;

test('the stored ArrayRecord dataset opens, and a build still writes its shard', async () => {
  const fresh = await built(everyFeature, { fileFormat: 'array_record' });
  const shard = 'every_feature-train.array_record-00000-of-00001';
  expect(await rowsOf(FIXTURE)).toEqual((await built(everyFeature)).rows);
  expect(hashesOf(fresh.path)[shard]).toBe(hashesOf(FIXTURE)[shard]);
  expect(await verify(FIXTURE)).toMatchObject({ ok: true, rows: 40 });
});

test.each(readdirSync(PEER_FILES))(`%s, from ArrayRecord's own writer, is read`, async (name) => {
  const path = join(PEER_FILES, name);
  expect(await recordsIn(path, whole(40))).toEqual(PEER_RECORDS);
  expect(await recordsIn(path, { skip: 11, take: 9, shardRows: 40 })).toEqual(PEER_RECORDS.slice(11, 20));
  await expect(recordsIn(path, whole(41))).rejects.toThrow('fewer than the 41 rows');
});

test('a block header may fall anywhere in a chunk or in the footer', async () => {
  const path = join(folderWith(), 'file');
  for (let short = 100; short < 380; short++) {
    const records = [Buffer.alloc(BLOCK - short, short), Buffer.from('second'), Buffer.alloc(0)];
    await writeRecords(path, records);
    expect(Buffer.concat(await recordsIn(path, whole(3))).equals(Buffer.concat(records))).toBe(true);
    expect(await recordsIn(path, { skip: 1, take: 2, shardRows: 3 })).toEqual(records.slice(1));
  }
});

test('the bytes do not depend on where the pieces of a shard are cut', async () => {
  const [folder, records] = [folderWith(), range(520).map(sampleRecord)];
  for (const cut of [Infinity, 7, 41, 4096]) await writeRecords(join(folder, String(cut)), records, cut);
  expect(new Set(Object.values(hashesOf(folder))).size).toBe(1);
});

test('a flipped bit is found in every part of a file, with no recorded hash to help', async () => {
  const sound = readFileSync(join(PEER_FILES, 'group_size-1.array_record'));
  const path = join(folderWith(), 'file');
  const paddingStart = sound.subarray(0, BLOCK).findLastIndex((byte) => byte !== 0);
  const places = [
    ...range(200),
    ...range(400).map((back) => paddingStart + 20 - back),
    ...range(170).map((on) => BLOCK - 2 + on),
    sound.length - 1,
  ];
  for (const place of places) {
    writeFileSync(path, Buffer.from(sound).fill(sound[place] ^ 0x10, place, place + 1));
    await expect(recordsIn(path, whole(40)), `at ${place}`).rejects.toThrow(/offset \d+ fails (the|its) checksum/);
  }
  for (const length of [0, 100, BLOCK, sound.length - 1]) {
    writeFileSync(path, sound.subarray(0, length));
    await expect(recordsIn(path, whole(40))).rejects.toMatchObject({ hint: expect.stringContaining('damaged') });
  }
});

test('verify names the shard and the offset of damage', async () => {
  const folder = folderWith();
  cpSync(FIXTURE, folder, { recursive: true });
  const shard = join(folder, (await openDataset(folder)).info.splits[0].shards[0].file);
  writeFileSync(shard, readFileSync(shard).fill(0x55, 200, 201));
  expect((await verify(folder)).problems).toEqual([`${shard}: the chunk at offset 64 fails the checksum of its data`]);
});

test('a chunk past the limit on records is refused before it is unpacked', async () => {
  vi.stubEnv('TFSHARD_MAX_RECORD_BYTES', '30');
  onTestFinished(vi.unstubAllEnvs);
  await expect(recordsIn(join(PEER_FILES, 'group_size-1.array_record'), whole(40))).rejects.toThrow('the size 31');
});

test('a shard that two workers write in pieces equals one written whole', async () => {
  const folder = folderWith({
    'b.ts': builderModule(`features: { blob: feature.bytes() },
      splits: () => ({ train: source.from(Array.from({ length: 900 }, (_, n) => n)).map((n) => ({ blob: Buffer.alloc(19000 + n, n) })) })`),
  });
  for (const count of ['1', '2'])
    await cli(folder, [
      'build',
      'b.ts',
      '--file_format',
      'array_record',
      '--num_processes',
      count,
      '--data_dir',
      count,
    ]);
  expect(hashesOf(join(folder, '2/things'))).toEqual(hashesOf(join(folder, '1/things')));
  expect(await verify(join(folder, '2/things'))).toMatchObject({ ok: true, rows: 900 });
});

test('an ArrayRecord dataset is published, reused, and read as a source', async () => {
  const [dataDir, publishDir] = [folderWith(), folderWith()];
  const options = { dataDir, publishDir, fileFormat: 'array_record' };
  const builder = defineBuilder({
    name: 'numbers',
    version: '1.0.0',
    features: { n: feature.int64() },
    splits: () => ({ train: source.from(range(50).map((n) => ({ n }))) }),
  });
  const [first] = await build(builder, options);
  expect(await build(builder, options)).toMatchObject([{ status: 'reused' }]);
  expect(hashesOf(first.publishedPath)).toEqual(hashesOf(first.path));
  const copy = await built({ disableShuffling: true, splits: () => ({ train: source.dataset(first.path) }) });
  expect(copy.rows).toEqual(await rowsOf(first.path));
});

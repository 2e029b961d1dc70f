import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { arrayRecordShards } from '../../dist/formats/array-record/shards.js';
import { build, convert, openDataset, source, verify } from '../../dist/bundle/index.js';
import { recordsIn, sampleRecord, whole, writeRecords } from '../support/array-records.js';
import { commonFeatures, commonRow } from '../support/every-feature.js';
import { folderWith, range, ROOT, rowsOf } from '../support/harness.js';
import { python } from '../support/peers.js';

const asText = (records) => records.map((record) => record.toString('latin1'));

test(`we read what ArrayRecord's writer makes under each option, and lay out the same bytes`, async () => {
  const [folder, count] = [folderWith(), 2500];
  const readable = [
    'group_size:1',
    'group_size:1,uncompressed',
    'group_size:7,brotli',
    'group_size:64,snappy',
    'group_size:300,uncompressed,pad_to_block_boundary',
    'group_size:1200,zstd:9,window_log:22',
    'default',
  ];
  await python('array_records', 'write', folder, String(count), ...readable, 'group_size:5,transpose');
  const pathOf = (options) => join(folder, `${options.replaceAll(':', '-').replaceAll(',', '.')}.array_record`);
  const records = range(count).map(sampleRecord);
  for (const path of readable.map(pathOf)) {
    expect(asText(await recordsIn(path, whole(count))), path).toEqual(asText(records));
    const slice = { skip: 495, take: 810, shardRows: count };
    const inBlocks = [];
    for (const block of await arrayRecordShards.blocks(path, slice, { blockBytes: 20_000, rowBytes: 100 }))
      inBlocks.push(...(await recordsIn(path, block)));
    for (const read of [inBlocks, await recordsIn(path, slice)])
      expect(asText(read), path).toEqual(asText(records.slice(495, 1305)));
  }
  await expect(recordsIn(pathOf('group_size:5,transpose'), whole(count))).rejects.toThrow('the option "transpose"');

  await writeRecords(join(folder, 'ours'), records);
  const [ours, theirs] = [join(folder, 'ours'), pathOf('group_size:1,uncompressed')].map((path) => readFileSync(path));
  // The footers differ in the options that they name.
  const [{ span }] = await arrayRecordShards.blocks(join(folder, 'ours'), whole(count), {
    blockBytes: 1e9,
    rowBytes: 1,
  });
  expect([ours.length, ours.compare(theirs, 0, span.end, 0, span.end)]).toEqual([theirs.length, 0]);
});

test(`tfds.data_source and Grain read ours by index, built or converted, and we read TFDS's`, async () => {
  const dataDir = folderWith();
  const train = source
    .from(range(25))
    .keyBy((i) => `key\\${i}`)
    .map(commonRow);
  const builder = { name: 'ours', version: '1.0.0', features: commonFeatures, splits: () => ({ train }) };
  await build(builder, { dataDir, numShards: 2, fileFormat: 'array_record' });
  await build({ ...builder, name: 'typed', configs: [{ name: 'first' }] }, { dataDir, fileFormat: 'parquet' });
  await convert('typed', { dataDir, fileFormat: 'array_record', output: 'from_typed' });
  const original = join(ROOT, 'fixtures/tfds/peer_features');
  await convert(original, { dataDir, fileFormat: 'array_record', output: 'from_tfds' });

  const { read, errors } = await python('array_records', 'peers', dataDir, 'ours', 'from_typed', 'from_tfds');
  const [theirs, ...others] = read;
  expect([errors, theirs.backwards.length]).toEqual([[], 25]);
  for (const { backwards, sliced, shuffled, records, inOrder } of others) {
    expect([backwards, sliced, shuffled]).toEqual([theirs.backwards, theirs.sliced, theirs.shuffled]);
    expect([records.length, records]).toEqual([25, inOrder]);
  }

  const rows = await rowsOf(original, 'all');
  const built = await openDataset('peer_features', { dataDir });
  expect(await rowsOf(built.path, 'all')).toEqual(rows);
  expect(await Promise.all(range(32).map((index) => built.at('all', index)))).toEqual(rows);
  expect(await verify(built.path)).toMatchObject({ ok: true, rows: 32 });
  const copy = join(folderWith(), '1.0.0');
  cpSync(built.path, copy, { recursive: true });
  await convert(copy, { fileFormat: 'tfrecord' });
  expect([await rowsOf(copy, 'all'), readdirSync(copy)]).toEqual([rows, readdirSync(join(original, '1.0.0'))]);
});

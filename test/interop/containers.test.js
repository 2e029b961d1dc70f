import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { source } from '../../dist/bundle/index.js';
import { built } from '../support/harness.js';
import { python } from '../support/peers.js';

const folder = mkdtempSync(join(tmpdir(), 'tfshard-test-'));
let expected;
beforeAll(async () => void (expected = await python('write_containers', folder)));
afterAll(() => rmSync(folder, { recursive: true }));

const rowsIn = async (name) => (await built(join(folder, name), { disableShuffling: true })).rows;
const contentsOf = (rows) =>
  Object.fromEntries(rows.map(({ filename, image }) => [filename, Buffer.from(image).toString('hex')]));

test('packed tables have the rows that pandas reads', async () => {
  expect(expected.tables.names).toHaveLength(14);
  for (const name of expected.tables.names) expect(await rowsIn(name), name).toEqual(expected.tables.rows);
});

test('workbooks, Feather and .npz files are read within archives', async () => {
  expect(expected.seeking.names).toHaveLength(12);
  for (const name of expected.seeking.names) expect(await rowsIn(name), name).toEqual(expected.seeking.rows);
});

test('packed images are those that tarfile reads, as input and unpacked', async () => {
  expect(Object.keys(expected.images.files)).toHaveLength(5);
  for (const name of expected.images.names) {
    const unpacked = await built({
      splits: async ({ download }) => ({
        train: source.imageFolder(await download.extract(join(folder, name)), { filenames: true }),
      }),
    });
    expect(contentsOf(await rowsIn(name)), name).toEqual(expected.images.files);
    expect(contentsOf(unpacked.rows), name).toEqual(expected.images.files);
  }
});

test('a TFRecord file with ZLIB compression has the records that TensorFlow reads', async () => {
  expect((await rowsIn('zlib.tfrecord')).map(({ n }) => n)).toEqual(expected.records);
});

test('an LZMA member of a zip is refused by name', async () => {
  await expect(rowsIn('lzma.zip')).rejects.toThrow(/lzma\.zip.table\.csv is compressed with LZMA/);
});

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { built, rowsOf } from '../support/harness.js';
import { plain, python } from '../support/peers.js';

let folder;
let expected;

async function read(name, options) {
  const warnings = [];
  const onWarning = (text) => warnings.push(text);
  const { rows } = await built(join(folder, name), { disableShuffling: true, onWarning, ...options });
  return { rows: plain(rows), warnings: warnings.join('\n') };
}

beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), 'tfshard-test-'));
  expected = await python('write_other_tables', folder);
  return () => rmSync(folder, { recursive: true });
});

test.each([
  'openpyxl.xlsx',
  'openpyxl_1904.xlsx',
  'shared.xlsx',
  'inline_1904.xlsx',
  'zero.libsvm',
  'one.svm',
  'multi',
  'clips.tfrecord',
  'unknown.tfrecord',
  'zlib.tfrecord',
  'gzip.tfrecord',
  'arrays',
  'scalar.npz',
])('%s gives the rows that its own tool reads back', async (name) => {
  expect((await read(name)).rows).toEqual(expected[name]);
});

test(`a workbook of pandas's with two sheets needs --sheet`, async () => {
  await expect(read('pandas.xlsx')).rejects.toMatchObject({ hint: expect.stringContaining('--sheet') });
  expect((await read('pandas.xlsx', { sheet: 'Data' })).rows).toEqual(expected['pandas.xlsx']);
});

test('formulas that were never computed are reported, as are errors', async () => {
  const uncached = await read('uncached.xlsx');
  expect(uncached.rows).toEqual([1, 2].map((n) => ({ n, sum: null })));
  expect(uncached.warnings).toMatch(/no cached value.* B2.*\n.*#DIV\/0! in B3/);
  const zeros = await read('zeros.xlsx');
  expect(zeros.rows).toEqual([{ text: 'a\r\x01_x0041_', sum: 0, zip: '00501' }]);
  expect(zeros.warnings).toMatch(/may never have been computed.* B2/);
});

test.each(['train', 'test'])('an .npz as Keras ships it gives its %s split', async (split) => {
  const { path } = await built(join(folder, 'keras.npz'), { disableShuffling: true });
  expect(plain(await rowsOf(path, split))).toEqual(expected[split]);
});

test(`a dataset from TFDS's write_metadata needs no name`, async () => {
  expect(plain(await rowsOf(join(folder, 'nameless'), 'train'))).toEqual(expected.nameless);
});

// Text tables as pandas, NumPy and polars write them, held to what those read back.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { python } from '../support/peers.js';
import { readTable, refusalOf } from '../support/text-tables.js';

let folder, readBack;
const file = (name) => ({ [name]: readFileSync(join(folder, name)) });

beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), 'tfshard-test-'));
  readBack = await python('write_text_tables', folder);
  return () => rmSync(folder, { recursive: true });
});

const ORIENTS = ['records', 'columns', 'index', 'split', 'table', 'values'];

test.each([
  ...['counted', 'named', 'floats'].flatMap((frame) => ORIENTS.map((orient) => `${frame}-${orient}.json`)),
  'lines.json',
  'split-no-index.json',
  'lists.json',
  'wrapped.json',
  'polars.json',
  'savetxt.txt',
  'savetxt-padded.dat',
  'savetxt-signed.dat',
  'savetxt-integers.txt',
  'savetxt-commas.csv',
  'savetxt-tabs.txt',
  'savetxt-named.txt',
  'printed.txt',
  'printed-named.txt',
  'printed-no-index.txt',
  'printed-bare.txt',
  'r.dat',
  'r.tsv',
  'r.csv',
])('%s needs no flag', async (name) => expect((await readTable(file(name))).columns).toEqual(readBack[name]));

test.each([
  ['marked.json', '--null_values "n/a"', { nullValues: ['n/a'] }],
  [
    'lists.csv',
    "--types 'floats=float64[]'",
    { types: { floats: 'float64[2]', array: 'float64[]', matrix: 'int64[2,2]', tags: 'text[]' } },
  ],
  ['amounts.csv', '--types price=float64', { types: { price: 'float64', sold: 'int64' } }],
  ['total.csv', '--skip_footer 1', { skipFooter: 1 }],
  ['units.csv', '--skip_after_header 1', { skipAfterHeader: 1 }],
  ['joined.csv', '--drop_repeated_headers', { dropRepeatedHeaders: true }],
  ['headless.csv', '--noheader', { header: false }],
  ['codes.csv', '--types section=text', { types: { section: 'text' } }],
])('%s gets a warning that names %s, which mends it', async (name, flag, options) => {
  expect((await readTable(file(name))).warnings).toContainEqual(expect.stringContaining(flag));
  expect((await readTable(file(name), options)).columns).toEqual(readBack[name]);
});

test.each([
  ['only-header.csv', 'has a header but no rows'],
  ['nothing.csv', 'is empty'],
  ['no-records.json', 'holds an empty list'],
  ['cut-emoji.jsonl', 'the escape \\ud83d without its other half'],
])('%s is refused in terms of the file', async (name, cause) => expect(await refusalOf(file(name))).toContain(cause));

import { join } from 'node:path';
import { tableFromIPC } from '@uwdata/flechette';
import { expect, expectTypeOf, test } from 'vitest';
import {
  build,
  defineBuilder,
  feature,
  openDataset,
  source,
  type Dataset,
  type SerializeOptions,
} from '../../../dist/index.js';
import { cli, folderWith, range } from '../../support/harness.js';

const TEXTS = ['plain', '', 'a,"b"\n', '=1+1', 'é\u0085\\\u0001'];
const rowAt = (n: number) => ({
  id: 2n ** 60n + BigInt(n),
  text: TEXTS[n % TEXTS.length],
  score: n % 3 === 0 ? null : n / 4,
  flag: n % 2 === 0,
  user: { tags: range(n % 3).map(String) },
});

async function datasetOf(rows: number, fileFormat: 'tfrecord' | 'parquet'): Promise<Dataset> {
  const builder = defineBuilder({
    name: 'things',
    version: '1.0.0',
    disableShuffling: true,
    features: {
      id: feature.int64(),
      text: feature.text(),
      score: feature.optional(feature.float64()),
      flag: feature.bool(),
      user: { tags: feature.sequence(feature.text()) },
    },
    splits: () => ({ train: source.from(range(rows).map(rowAt)) }),
  });
  const [{ path }] = await build(builder, { dataDir: folderWith(), fileFormat, numShards: 2 });
  return openDataset(path);
}

async function bytesOf(dataset: Dataset, options: SerializeOptions): Promise<Buffer> {
  const pieces: Uint8Array[] = [];
  for await (const piece of dataset.serialize(options)) pieces.push(piece);
  return Buffer.concat(pieces);
}

test.each(['tfrecord', 'parquet'] as const)('columns of %s stay whole after later batches are read', async (format) => {
  const dataset = await datasetOf(20_000, format);
  const tables = [];
  for await (const table of dataset.columns({ select: ['score', 'id'], split: 'train[5:]', limit: 19_000 }))
    tables.push(table);
  expectTypeOf(tables[0].numRows).toBeNumber();
  expect(tables.length).toBeGreaterThan(1);
  expect(tables[0].names).toEqual(['score', 'id']);
  expect(tables[0].getChild('id').toArray()).toBeInstanceOf(BigInt64Array);
  expect(tables.flatMap((table) => table.toArray())).toEqual(
    range(19_000).map((n) => ({ score: rowAt(n + 5).score, id: rowAt(n + 5).id })),
  );
});

test.each(['tfrecord', 'parquet'] as const)('an Arrow stream of %s holds every value', async (format) => {
  const table = tableFromIPC(await bytesOf(await datasetOf(5000, format), { format: 'arrow' }), { useBigInt: true });
  expect(table.toArray()).toEqual(range(5000).map(rowAt));
});

test('CSV quotes, guards formulas and tells an empty text from a missing value', async () => {
  const [dataset, warnings] = [await datasetOf(5, 'parquet'), [] as string[]];
  const options = {
    format: 'csv',
    select: ['text', 'score', 'user'],
    onWarning: (text: string) => warnings.push(text),
  } as const;
  expect((await bytesOf(dataset, options)).toString()).toBe(
    [
      'text,score,user',
      'plain,,"{""tags"":[]}"',
      '"",0.25,"{""tags"":[""0""]}"',
      '"a,""b""\n",0.5,"{""tags"":[""0"",""1""]}"',
      `'=1+1,,"{""tags"":[]}"`,
      'é\u0085\\\u0001,1,"{""tags"":[""0""]}"\n',
    ].join('\n'),
  );
  expect(warnings).toEqual([expect.stringContaining('an apostrophe before 1 cell')]);
  expect((await bytesOf(dataset, { ...options, rawCsv: true })).toString()).toContain('\n=1+1,');
});

test('cat selects columns, escapes controls, and names a column that is not there', async () => {
  const { path } = await datasetOf(5, 'tfrecord');
  const cat = (...flags: string[]) => cli(path, ['cat', path, ...flags]);
  expect((await cat('--select', 'text,id', '--split', 'train[4:]')).stdout).toBe(
    '{"text":"é\\u0085\\\\\\u0001","id":1152921504606846980}',
  );
  expect((await cat('--select', 'flag', '-n', '2', '--json')).stdout).toBe('[\n{"flag":true},\n{"flag":false}\n]');
  expect(await cat('--select', 'txet')).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining('no column "txet"'),
  });
  expect((await cat('--format', 'xml')).exitCode).toBe(2);
});

test('cat gives the same rows when a thread decodes them', async () => {
  const rows = range(400).map((n) => ({ n, text: `${n} `.repeat(30_000) }));
  const lines = rows.map((row) => JSON.stringify(row)).join('\n');
  const folder = folderWith({ 'long.jsonl': lines });
  const [{ path }] = await build(join(folder, 'long.jsonl'), { dataDir: join(folder, 'data'), disableShuffling: true });
  expect((await cli(folder, ['cat', path])).stdout === lines).toBe(true);
});

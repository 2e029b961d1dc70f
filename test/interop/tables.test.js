import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { source } from '../../dist/bundle/index.js';
import { everyFeature, everyRow } from '../support/every-feature.js';
import { built, folderWith, range } from '../support/harness.js';
import { plain, python } from '../support/peers.js';

let folder;
const read = (name, options) => built(join(folder, name), { disableShuffling: true, ...options });

beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), 'tfshard-test-'));
  await python('write_tables', folder);
  return () => rmSync(folder, { recursive: true });
});

test('pyarrow, DuckDB and Hugging Face read every value of every feature', async () => {
  const { path, rows } = await built(everyFeature, { fileFormat: 'parquet', numShards: 2 });
  const expected = plain(range(40).map((i) => ({ ...everyRow(i), image: rows[i].image })));
  expect(await python('read_parquet', path, folderWith())).toEqual({
    pyarrow: expected,
    duckdb: expected,
    datasets: expected,
  });
});

test.each(['tfrecord', 'parquet'])('every Parquet type arrives in %s without loss', async (fileFormat) => {
  const { rows, types } = await read('types.parquet', { fileFormat });
  expect(Object.fromEntries(Object.keys(types).map((name) => [name, rows.map((row) => row[name])]))).toEqual({
    u8: [255, 0, null],
    u32: [2 ** 32 - 1, 0, null],
    u64: [2n ** 64n - 1n, 0, null],
    half: [0.5, -2, 65504],
    decimal: ['12345678901234567890.123', '-0.001', null],
    nanos: ['2023-11-14T22:13:20.123456789Z', '1969-12-31T23:59:59.999999999Z', null],
    millis: ['1970-01-01T00:00:00.000', '1970-01-02T00:00:00.001', null],
    date: ['2022-01-08', '0001-01-01', null],
    time: ['01:02:03.000001', '00:00:00.000000', null],
    map: [
      [
        { key: 2, value: 'b' },
        { key: 1, value: null },
      ],
      [],
      null,
    ],
    nothing: [null, null, null],
    lists: [[[1, null], null, []], [], null],
    record: [{ a: null, b: null }, { a: 1, b: ['\ufeffx'] }, null],
    'record.a': [Buffer.of(255), Buffer.of(), Buffer.from('z')],
  });
  expect([types.half, types['record.a']]).toEqual(['float32', 'bytes']);
});

test('old timestamps and the types that DuckDB writes are exact', async () => {
  expect((await read('int96.parquet')).rows[0]).toEqual({ nanos: '2023-11-14T22:13:20.123456789' });
  expect((await read('duck.parquet')).rows).toEqual([
    {
      small: '1.50',
      medium: '-7.125',
      moment: '2024-02-29T01:02:03.000004',
      id: '00112233-4455-6677-8899-aabbccddeeff',
      deep: [{ k: [1, null] }, null],
      pairs: [{ key: 'a', value: 1 }],
    },
  ]);
});

test('every codec and page encoding gives every value', async () => {
  const expected = range(3000).map((n) => ({ n, word: `w${n % 300}`, list: n % 7 ? Array(n % 3).fill(n) : null }));
  const names = readdirSync(join(folder, 'encodings'));
  expect(names).toHaveLength(10);
  for (const name of names) expect([name, (await read(`encodings/${name}`)).rows]).toEqual([name, expected]);
});

test('Spark vectors become tensors and sparse features', async () => {
  const { types, rows } = await read('spark');
  expect(types).toEqual({ dense: 'float64[2]', mixed: 'sparse(float64, 2)', day: 'int64' });
  expect(rows).toEqual([
    { dense: [0.1, 2], mixed: { indices: [0, 1], values: [0.1, 2], size: 2 }, day: 1 },
    { dense: [0.1, 2], mixed: { indices: [1], values: [3], size: 2 }, day: 2 },
  ]);
});

test('NumPy files are read in any order and byte order, but never unpickled', async () => {
  expect((await read('fortran.npy')).rows[1]).toEqual({
    value: [
      [6, 7, 8],
      [9, 10, 11],
    ],
  });
  expect((await read('arrays.npz')).rows[0]).toEqual({
    big: 2n ** 63n - 1n,
    flag: true,
    name: 'é😀',
    x: [
      [0, 0.1, 0.2],
      [0.3, 0.4, 0.5],
    ],
  });
  await expect(read('pickled.npy')).rejects.toThrow('cannot be read');
});

test('raw tf.Examples get a schema', async () => {
  expect((await read('raw.tfrecord.gz')).rows).toEqual(
    range(3).map((n) => ({
      floats: Array(n).fill(0.5),
      id: n ? BigInt(n) - 2n ** 63n : null,
      image_encoded: Buffer.of(255, n),
    })),
  );
});

test('zip64 is unpacked, and an entry that climbs out is refused', async () => {
  const unzip = (name) =>
    built({
      splits: async ({ download }) => ({
        train: source.lines(`${await download.andExtract(join(folder, name))}/dossier/é.txt`),
      }),
    });
  expect((await unzip('wide.zip')).rows).toEqual([{ text: 'from a zip64 archive' }]);
  await expect(unzip('slip.zip')).rejects.toThrow('would lead outside');
});

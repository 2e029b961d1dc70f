import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { openDataset } from '../../dist/bundle/index.js';
import { built, builtFrom, folderWith, hashesOf, range } from '../support/harness.js';
import { plain, python } from '../support/peers.js';

const matrix = mkdtempSync(join(tmpdir(), 'tfshard-matrix-'));
const IN_ORDER = { fileFormat: 'parquet', disableShuffling: true };
let expected;

beforeAll(async () => {
  expected = await python('write_parquet_matrix', matrix);
});
afterAll(() => rmSync(matrix, { recursive: true }));
afterEach(() => vi.unstubAllEnvs());

async function seenByPeers(path) {
  const [dataset, stream] = [await openDataset(path), join(folderWith(), 'rows.arrows')];
  await writeFile(stream, dataset.serialize({ format: 'arrow' }));
  return python('inspect_parquet', join(path, dataset.info.splits[0].shards[0].file), stream);
}

test.each([
  ['pyarrow', 60],
  ['polars', 6],
  ['duckdb', 12],
])('every value that %s writes is read, in parts that start inside row groups', async (writer, count) => {
  vi.stubEnv('TFSHARD_PART_BYTES', '15000');
  const files = readdirSync(matrix).filter((name) => name.startsWith(writer));
  expect(files).toHaveLength(count);
  for (const name of files) {
    const { rows, types } = await built(join(matrix, name), IN_ORDER);
    expect(JSON.stringify(plain(rows)) === JSON.stringify(expected), name).toBe(true);
    expect(types, name).toMatchObject({ tiny: 'int8', vector: 'sequence(float32)', all_null: 'optional(int64)' });
  }
});

test.each([
  ['snappy', 'SNAPPY'],
  ['zstd', 'ZSTD'],
  ['gzip', 'GZIP'],
  ['none', 'UNCOMPRESSED'],
])('pyarrow, polars and DuckDB read our %s pages, and pyarrow our Arrow stream', async (compression, codec) => {
  const { path, rows } = await built(join(matrix, 'polars_zstd.parquet'), { ...IN_ORDER, compression });
  const seen = await seenByPeers(path);
  expect([seen.rows, plain(rows)]).toEqual([expected, expected]);
  expect(seen).toMatchObject({ agree: { polars: true, duckdb: true, arrow: true }, codecs: [codec] });
  expect(seen.dictionaries).toEqual(expect.arrayContaining(['text', 'same', 'vector.list.element']));
  expect(seen.dictionaries).not.toContain('double');
  expect(seen.statistics).toMatchObject({
    tiny: [-128, 127, 0],
    flag: [false, true, expected.filter(({ flag }) => flag === null).length],
    wide: ['-9223372036854775808', '9223372036854775807', expect.any(Number)],
    text: ['0', 'é猫é猫9', expect.any(Number)],
    all_null: [null, null, 1500],
  });
  const unsigned = expected.map((row) => BigInt(row.unsigned)).sort((a, b) => (a < b ? -1 : 1));
  expect(seen.statistics.unsigned.slice(0, 2).map(BigInt)).toEqual([unsigned[0], unsigned.at(-1)]);
});

test('a dictionary that grows too large gives way to plain pages, whatever the batches were', async () => {
  const rows = range(90_000).map((n) => ({ n, text: `${n >> 1}`.padEnd(100, '.') }));
  const file = { 't.csv': `n,text\n${rows.map(({ n, text }) => `${n},${text}\n`).join('')}` };
  const { path } = await builtFrom(file, IN_ORDER);
  expect(await seenByPeers(path)).toMatchObject({
    rows,
    dictionaries: ['text'],
    agree: { polars: true, duckdb: true },
  });
  vi.stubEnv('TFSHARD_PART_BYTES', '333333');
  const shard = 't-train.parquet-00000-of-00001';
  expect(hashesOf((await builtFrom(file, { ...IN_ORDER, runner: 'multiprocess', numProcesses: 2 })).path)[shard]).toBe(
    hashesOf(path)[shard],
  );
});

test('a page that fails its checksum is refused', async () => {
  const [bytes, damaged] = [
    readFileSync(join(matrix, 'pyarrow_none_plain_2.parquet')),
    join(folderWith(), 'damaged.parquet'),
  ];
  bytes[bytes.indexOf(Buffer.from(Float64Array.of(expected[0].double).buffer))] ^= 1;
  writeFileSync(damaged, bytes);
  await expect(built(damaged)).rejects.toThrow(
    /damaged\.parquet, row group 0, cannot be read as Parquet: .* fails its checksum/,
  );
});

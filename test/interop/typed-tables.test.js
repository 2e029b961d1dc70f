import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { source } from '../../dist/bundle/index.js';
import { built, builtFrom } from '../support/harness.js';
import { plain, python } from '../support/peers.js';

const made = mkdtempSync(join(tmpdir(), 'tfshard-typed-'));
let expected;

beforeAll(async () => {
  expected = await python('write_typed_tables', made);
});
afterAll(() => rmSync(made, { recursive: true }));
afterEach(() => vi.unstubAllEnvs());

async function read(name, options = {}) {
  const warnings = [];
  const onWarning = (text) => warnings.push(text);
  return { ...(await built(join(made, name), { disableShuffling: true, onWarning, ...options })), warnings };
}

test.each(['lz4.feather', 'zstd.feather', 'uncompressed.feather', 'stream.arrow', 'polars.ipc'])(
  'every value of Arrow’s %s is read, in parts that start inside batches',
  async (name) => {
    vi.stubEnv('TFSHARD_PART_BYTES', '2000');
    const { rows, types, warnings } = await read(`same_${name}`);
    expect([plain(rows), warnings]).toEqual([expected.same, []]);
    expect(types).toMatchObject({ id: 'int16', single: 'float32', kind: 'optional(text)', vector: 'float64[2]' });
  },
);

test.each(['True', 'False'])('a dictionary may grow or be replaced (deltas: %s)', async (deltas) => {
  expect((await read(`dictionaries_${deltas}.arrows`)).rows.map(({ word }) => word).join('')).toBe('aabaac');
});

test('source.arrow reads the chosen columns, and Arrow is known by its first bytes', async () => {
  const splits = () => ({ train: source.arrow(join(made, 'same_zstd.feather'), { select: ['text', 'id'] }) });
  const { rows } = await built({ disableShuffling: true, splits });
  expect(JSON.stringify(rows)).toBe(JSON.stringify(expected.same.map(({ text, id }) => ({ text, id }))));
  expect((await builtFrom({ table: readFileSync(join(made, 'same_stream.arrow')) })).rows).toHaveLength(300);
});

test('what cannot be read is refused with the way out', async () => {
  await expect(read('old.feather')).rejects.toMatchObject({ hint: expect.stringContaining('version 2') });
  await expect(read('union.feather')).rejects.toMatchObject({ hint: expect.stringContaining('--drop either') });
  for (const choice of [{ drop: ['either'] }, { select: ['n'] }])
    expect((await read('union.feather', choice)).rows).toEqual([{ n: 1 }]);
  for (const name of ['same_lz4.feather', 'same_stream.arrow'])
    await expect(builtFrom({ [name]: readFileSync(join(made, name)).subarray(0, 9000) })).rejects.toThrow('cut off');
});

describe.each(['parquet', 'feather'])('in %s', (ending) => {
  test('sizes and shapes are kept, and times and decimals are exact text', async () => {
    const { rows, types } = await read(`typed.${ending}`);
    expect(types).toMatchObject({ vector: 'float32[3]', tensor: 'float32[2,3]', turned: 'float32[3,2]' });
    expect(['tensor', 'turned'].map((name) => rows.map((row) => row[name]))).toEqual(expected.tensors);
    expect(rows).toMatchObject([
      { when: '2024-01-02T03:04:05.000006Z', day: '0001-01-01', price: '-0.001' },
      { when: null, day: '2024-02-29', price: '12345678901234567890.100' },
    ]);
    expect(rows[0].clock).toMatch(/^01:02:03\.000Z?$/);
  });

  test('an index that pandas stored as a range is a column', async () => {
    expect((await read(`years.${ending}`)).rows).toEqual(expected.years);
  });

  test('durations get one unit, which is stated', async () => {
    const { rows, warnings } = await read(`waits_${ending}`);
    expect([rows, warnings]).toEqual([
      [{ wait: 2000 }, { wait: 2000 }],
      [expect.stringContaining('whole milliseconds')],
    ]);
  });

  test('an unknown type gets a warning', async () => {
    const { rows, warnings } = await read(`unknown.${ending}`);
    expect([rows, warnings]).toEqual([[{ place: 7 }], [expect.stringContaining('"acme.place"')]]);
  });
});

test('pandas’s nameless index is a column, with a line that names --drop', async () => {
  const [kept, dropped] = [
    await read('filtered.parquet'),
    await read('filtered.parquet', { drop: ['__index_level_0__'] }),
  ];
  expect(kept.rows[0]).toEqual({ n: 8, __index_level_0__: 3 });
  expect(kept.warnings).toEqual([expect.stringContaining('--drop __index_level_0__')]);
  expect([dropped.rows[0], dropped.warnings]).toEqual([{ n: 8 }, []]);
});

test('version 2 pages may hold only empty lists of structs', async () => {
  const names = readdirSync(made).filter((name) => name.startsWith('empty'));
  expect(names).toHaveLength(18);
  for (const name of names)
    expect(
      (await read(name)).rows.map(({ items }) => items),
      name,
    ).toEqual(expected.empty[name.split('_')[1]]);
});

// JSON as people publish it: wrapped, keyed or in columns, with markers for gaps, and with objects that are maps.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { source } from '../../../dist/bundle/index.js';
import { built, folderWith, range } from '../../support/harness.js';
import { readTable, refusalOf } from '../../support/text-tables.js';

afterEach(() => vi.unstubAllEnvs());

const ROWS = [
  { n: 1, s: 'x' },
  { n: 2, s: 'y, "z"]}' },
];
const [FIRST, SECOND] = ROWS;
const document = (value, indent) => ({ 't.json': JSON.stringify(value, null, indent) });
const lines = (rows) => ({ 't.jsonl': rows.map((row) => `${JSON.stringify(row)}\n`).join('') });
const saying = (...texts) => texts.map((text) => expect.stringContaining(text));
const withColumn = (name, values) => ROWS.map((row, index) => ({ [name]: values[index], ...row }));

describe.each([undefined, 2])('with an indent of %s', (indent) => {
  test.each([
    [{ version: 1, data: ROWS }, ROWS, 'the rows in "data", without "version"; give --json_field'],
    [{ questions: ROWS }, ROWS, 'the rows in "questions"'],
    [{ status: 'ok', result: { total: 2, items: ROWS } }, ROWS, 'without "status", "result.total"'],
    [{ u7: FIRST, u9: SECOND }, withColumn('key', ['u7', 'u9']), 'a row for each key'],
    [{ info: 'v1', data: { ann: FIRST, bob: SECOND } }, withColumn('key', ['ann', 'bob']), 'each key of "data"'],
    [{ n: [1, 2], s: [FIRST.s, SECOND.s] }, ROWS, 'a column for each key'],
    [{ columns: ['n', 's'], rows: ROWS.map(Object.values) }, ROWS, 'lists of cells in "rows"'],
    [[['n', 's'], ...ROWS.map(Object.values)], ROWS, '--noheader'],
    [
      { 'a.jpg': ['p', 'q'], 'b.jpg': ['r', 's'] },
      [
        { key: 'a.jpg', value: ['p', 'q'] },
        { key: 'b.jpg', value: ['r', 's'] },
      ],
      '--json_layout',
    ],
  ])('%j gives its rows, and reports the guess', async (value, expected, report) => {
    const { rows, warnings } = await readTable(document(value, indent));
    expect([rows, warnings]).toEqual([expected, saying(report)]);
  });
});

test.each([
  [{ train: ROWS, test: [FIRST] }, '--json_field train', { jsonField: 'test' }, [FIRST]],
  [{ name: 'quiz', questions: ROWS }, '--json_field questions', { jsonField: 'questions' }, ROWS],
  [
    { name: 'quiz', questions: ROWS },
    '--json_layout rows',
    { jsonLayout: 'rows' },
    [{ name: 'quiz', questions: ROWS }],
  ],
  [
    { a: { x: 1, y: 2 }, b: { x: 3, y: 4 } },
    '--json_layout keyed',
    { jsonLayout: 'keyed' },
    [
      { key: 'a', x: 1, y: 2 },
      { key: 'b', x: 3, y: 4 },
    ],
  ],
  [
    { a: { x: 1, y: 2 }, b: { x: 3, y: 4 } },
    'or columns',
    { jsonLayout: 'columns' },
    [
      { index: 'x', a: 1, b: 3 },
      { index: 'y', a: 2, b: 4 },
    ],
  ],
])('%j is unclear, and its refusal says %s', async (value, advice, options, expected) => {
  expect(await refusalOf(document(value))).toContain(advice);
  const { rows, warnings } = await readTable(document(value), options);
  expect([rows, warnings]).toEqual([expected, []]);
});

test.each([
  [{ n: 1, s: 'x' }, []],
  [{ id: 7, name: 'order', items: ROWS }, ['is read as one row; if its rows are in "items", give --json_field items']],
  [{ name: 'x', tags: ['a', 'b'] }, ['is read as one row; give --json_layout']],
])('%j stays one row', async (value, reports) => {
  const { rows, warnings } = await readTable(document(value));
  expect([rows, warnings]).toEqual([[value], saying(...reports)]);
});

test('a folder of documents has a row for each, unless each only wraps rows', async () => {
  const folderOf = (...values) => Object.fromEntries(values.map((value, n) => [`${n}.json`, JSON.stringify(value)]));
  const orders = [1, 2].map((id) => ({ id, items: ROWS }));
  expect(await readTable(folderOf(...orders))).toMatchObject({ rows: orders, warnings: [] });
  expect((await readTable(folderOf({ page: 1, data: [FIRST] }, { page: 2, data: [SECOND] }))).rows).toEqual(ROWS);
});

test('JSON Lines are never taken apart, and neither is what a builder reads unless it asks', async () => {
  const wrapped = { version: 1, data: ROWS };
  expect((await readTable(lines([wrapped]))).rows).toEqual([wrapped]);
  const path = join(folderWith(document(wrapped)), 't.json');
  const rowsWith = async (options) =>
    (await built({ disableShuffling: true, splits: () => ({ train: source.json(path, options) }) })).rows;
  expect([await rowsWith({}), await rowsWith({ jsonField: 'data' })]).toEqual([[wrapped], ROWS]);
});

test('single values beside columns are left out and reported', async () => {
  const value = { version: 3, n: [1, 2], s: [FIRST.s, SECOND.s] };
  const { rows, warnings } = await readTable(document(value), { jsonLayout: 'columns' });
  expect([rows, warnings]).toEqual([ROWS, saying('without "version"')]);
});

test.each([
  ['{"1": {"n": 9007199254740993, "key": "a"}, "2": {"n": 1}}', { key_2: '1', n: 9007199254740993n, key: 'a' }],
  ['{"n": [9007199254740993, 1], "x": [-0.0, NaN]}', { n: 9007199254740993n, x: -0 }],
])('the values and names in %s are kept', async (text, first) =>
  expect((await readTable({ 't.json': text })).rows[0]).toEqual(first),
);

test.each([
  ['wrapped', (rows) => ({ version: 1, data: rows })],
  ['keyed', (rows) => Object.fromEntries(rows.map((row) => [`id${row.n}`, row]))],
  ['in columns', (rows) => ({ n: rows.map(({ n }) => n), s: rows.map(({ s }) => s) })],
])('rows that are %s keep their order across parts and buffers', async (_layout, arrange) => {
  vi.stubEnv('TFSHARD_PART_BYTES', '100000');
  const rows = range(3000).map((n) => ({ n, s: '\\"é'.repeat(n % 50) }));
  const { columns } = await readTable(document(arrange(rows), 1));
  expect([columns.n, columns.s]).toEqual([range(3000), rows.map(({ s }) => s)]);
});

test.each([
  ['{"r": {"items": [{"n": 1}]}}', { jsonField: 'r.item' }, /"r\.item" is not in [^]*keys of "r" are "items"/],
  ['{"a": [1, 2], "b": [1]}', { jsonLayout: 'columns' }, /"b" is a list of 1 value, but "a" is a list of 2/],
  ['{"a": {"0": 1, "1": 2}, "b": {"1": "x", "0": "y"}}', {}, /"b" has the key "1" where "a" has "0"/],
  ['[[1, 2], [3]]', {}, /row 2 has 1 cell, but there are 2 columns/],
  ['{"data": [{"n": 1}]}\n{"data": []}', { jsonField: 'data' }, /holds several values/],
  ['{"data": [\n{"n": 1},\n{"n": }]}', {}, /t\.json:3: broken JSON/],
  ['{"version": 1, "data": [{"n": 1}, {"n"', {}, /never ends[^]*downloaded in full/],
  ['{"version": 1, "data": []}', {}, /t\.json has no rows in "data"/],
  ['[]', {}, /t\.json holds an empty list/],
  ['{}', {}, /t\.json holds an empty object/],
  [' \n', {}, /t\.json is empty/],
])('%j with %j is refused for what it is', async (text, options, message) =>
  expect(await refusalOf({ 't.json': text }, options)).toMatch(message),
);

describe('a text among numbers', () => {
  const rows = range(200).map((n) => ({ x: n === 150 ? 'n/a' : n / 2 }));

  test.each([
    [lines(rows), 't.jsonl:151'],
    [document(rows), 't.json:1 (row 151)'],
    [document({ x: rows.map(({ x }) => x) }), 't.json, row 151'],
  ])('gets a warning with its place, and --null_values mends it (%#)', async (files, place) => {
    vi.stubEnv('TFSHARD_PART_BYTES', '500');
    const { warnings } = await readTable(files);
    expect(warnings.at(-1)).toContain(`"x" holds numbers and also "n/a" at ${place}`);
    expect(warnings.at(-1)).toContain('--null_values "n/a"');
    const { types, columns } = await readTable(files, { nullValues: ['n/a'] });
    expect([types.x, columns.x]).toEqual(['optional(float64)', rows.map(({ x }) => (x === 'n/a' ? null : x))]);
  });

  test('--null_values reaches nested values, escaped texts and numbers', async () => {
    const files = { 't.jsonl': '{"a": {"b": [1, "n\\/a", -999.0]}, "s": "n/a"}\n{"a": {"b": []}, "s": "ok"}\n' };
    expect((await readTable(files, { nullValues: ['n/a', '-999'] })).rows).toEqual([
      { a: { b: [1, null, null] }, s: null },
      { a: { b: [] }, s: 'ok' },
    ]);
  });

  test('--types reads numbers, amounts and lists out of texts', async () => {
    const files = lines([
      { x: 1, v: '[1, 2]' },
      { x: 'n/a', v: '[]' },
      { x: '$1,200.50', v: '[3]' },
    ]);
    expect((await readTable(files, { types: { x: 'float64', v: 'int64[]' } })).columns).toEqual({
      x: [1, null, 1200.5],
      v: [[1, 2], [], [3]],
    });
  });
});

describe('an object used as a map', () => {
  const entriesOf = (object) => Object.entries(object).map(([key, value]) => ({ key, value }));
  const bytesIn = (folder) => readdirSync(folder).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0);

  test.each([
    ['a new key in each row', 3000, (n) => ({ [`user${n}`]: n })],
    ['keys that recur', 3000, (n) => ({ [`word${n % 500}`]: n })],
    ['more keys than a survey holds', 1100, (n) => Object.fromEntries(range(10).map((k) => [`k${n}_${k}`, k]))],
  ])('with %s takes room in proportion', async (_keys, count, mapAt) => {
    const files = lines(range(count).map((id) => ({ id, m: mapAt(id) })));
    const { path, types, columns, warnings } = await readTable(files);
    expect([types.m, warnings]).toEqual(['sequence({key: text, value: int64})', saying('--types m=dict')]);
    expect(columns.m).toEqual(range(count).map((id) => entriesOf(mapAt(id))));
    expect(bytesIn(path)).toBeLessThan(5 * files['t.jsonl'].length);
  });

  test('is found alike however the file is cut', async () => {
    const files = lines(range(300).map((n) => ({ m: { [`k${n}`]: n % 2 ? { b: n, a: 'x' } : { c: [n] } } })));
    const whole = await readTable(files);
    vi.stubEnv('TFSHARD_PART_BYTES', '700');
    const cut = await readTable(files);
    expect([cut.types, cut.rows]).toEqual([whole.types, whole.rows]);
    expect(cut.rows[1]).toEqual({ m: [{ key: 'k1', value: { a: 'x', b: 1, c: null } }] });
  });

  test('may be the row itself, whose common keys stay columns', async () => {
    const { rows, warnings } = await readTable(lines(range(200).map((id) => ({ id, [`k${id}`]: 'x' }))));
    expect([rows[7], warnings]).toEqual([{ id: 7, entries: [{ key: 'k7', value: 'x' }] }, saying('entries=dict')]);
  });

  test('--types says which it is', async () => {
    const filesOf = (count) => lines(range(count).map((n) => ({ m: { [`k${n}`]: n } })));
    expect((await readTable(filesOf(2))).rows[0]).toEqual({ m: { k0: 0, k1: null } });
    const asMap = await readTable(filesOf(2), { types: { m: 'map' } });
    expect([asMap.rows[0], asMap.warnings]).toEqual([{ m: [{ key: 'k0', value: 0 }] }, []]);
    const asDict = await readTable(filesOf(120), { types: { m: 'dict' } });
    expect([Object.keys(asDict.rows[0].m).length, asDict.warnings]).toEqual([120, []]);
  });

  test('a record of many rare keys of several types stays one, and names the flag', async () => {
    const { rows, warnings } = await readTable(
      lines(range(300).map((n) => ({ m: { [`k${n % 100}`]: n % 2 ? 'x' : n } }))),
    );
    expect([rows[1].m.k1, rows[2].m.k2, warnings]).toEqual(['x', 2, saying('--types m=map')]);
  });
});

test('a lone surrogate is named as the file spells it, and can be set aside', async () => {
  const files = { 't.jsonl': '{"s": "\\ud83d\\ude00"}\n{"s": "\\\\ud800 \\ud83d\\ude00 cut \\ud83e"}\n' };
  expect(await refusalOf(files)).toMatch(/t\.jsonl:2: [^]*the escape \\ud83e without its other half.*--on_error skip/);
  expect((await readTable(files, { onError: 'skip' })).rows).toEqual([{ s: '😀' }]);
});

// A file is cut at guessed places. Nothing that a build gives or says may depend on the guesses.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { builtFrom, range } from '../../support/harness.js';
import { entry, field, integers, tfrecordOf } from '../../support/table-files.js';

afterEach(() => vi.unstubAllEnvs());

const SIZES = ['7', '100', '5000'];
const linesOf = (count, lineAt) => `${range(count).map(lineAt).join('\n')}\n`;

test.each(SIZES)('cells that hold whole rows of their own are kept in parts of %s bytes', async (size) => {
  vi.stubEnv('TFSHARD_PART_BYTES', size);
  const rows = range(60).map((n) => ({ n, text: linesOf(n % 25, (line) => `${line},inner`) || 'none' }));
  expect(
    (await builtFrom({ 't.csv': `n,text\n${rows.map(({ n, text }) => `${n},"${text}"\n`).join('')}` })).rows,
  ).toEqual(rows);
});

test.each(SIZES)('errors, warnings and skipped rows name their line in parts of %s bytes', async (size) => {
  vi.stubEnv('TFSHARD_PART_BYTES', size);
  const table = (odd) => ({ 't.csv': `n,text\r\n${linesOf(200, (n) => (n === 150 ? odd : `${n},"two\nlines"`))}` });
  await expect(builtFrom(table('1,2,3'))).rejects.toThrow('t.csv:302: the row has 3 cells');
  await expect(builtFrom(table('x,y'), { types: { n: 'int32' } })).rejects.toThrow(
    't.csv:302: feature "n" must be an integer',
  );
  const warnings = [];
  await builtFrom(table('total,y\n,'), { onWarning: (text) => warnings.push(text) });
  expect(warnings).toEqual([
    expect.stringMatching(/t\.csv: passed over 1 empty row/),
    expect.stringMatching(/"total" at .*t\.csv:302/),
  ]);
  const { path, rows } = await builtFrom(table('1,2,3'), { onError: 'skip' });
  expect([rows.length, JSON.parse(readFileSync(join(path, 'rejected_rows.jsonl'), 'utf8'))]).toMatchObject([
    199,
    { line: 302, row: '1,2,3' },
  ]);

  const json = (odd) => ({ 't.jsonl': linesOf(200, (n) => (n === 150 ? odd : `{"n":${n},"s":"a"}`)) });
  await expect(builtFrom(json('{"n":1,"n":2}'))).rejects.toThrow(
    't.jsonl:151: broken JSON: the key "n" is given twice',
  );
  await expect(builtFrom(json('{"n":1,"s":"\\ud800"}'))).rejects.toThrow(
    /key 150, .*t\.jsonl:151: feature "s" holds half of a surrogate pair/,
  );
});

test('a byte that is not UTF-8 far into a file has the whole file decoded again', async () => {
  const warnings = [];
  const text = `n,name\n${linesOf(40_000, (n) => `${n},${n === 39_000 ? 'José' : 'Anna'}`)}`;
  const { rows } = await builtFrom(
    { 't.csv': Buffer.from(text, 'latin1') },
    { onWarning: (message) => warnings.push(message) },
  );
  expect([rows.length, rows[39_000].name, warnings]).toEqual([
    40_000,
    'José',
    [expect.stringContaining('is read as windows-1252')],
  ]);
});

test('a record that is too large is named by its key and line', async () => {
  vi.stubEnv('TFSHARD_MAX_RECORD_BYTES', '1000');
  const file = { 't.csv': `n,text\n${linesOf(50, (n) => `${n},${'x'.repeat(n === 20 ? 990 : 1)}`)}` };
  for (const fileFormat of ['tfrecord', 'parquet'])
    await expect(builtFrom(file, { fileFormat })).rejects.toThrow(
      /key 20, .*t\.csv:22: a record of \d+ bytes is past the limit/,
    );
});

test('prices with a currency before them are reported', async () => {
  const warnings = [];
  await builtFrom(
    { 't.csv': `id,price\n${linesOf(9, (n) => `${n},US$ ${n + 1}`)}` },
    { onWarning: (text) => warnings.push(text) },
  );
  expect(warnings).toEqual([expect.stringContaining('"price" is mostly numbers but stays text')]);
});

test('sparse and nested JSON rows keep every value, whatever the order of their keys', async () => {
  vi.stubEnv('TFSHARD_PART_BYTES', '3000');
  const optional = (arbitrary) => fc.option(arbitrary, { nil: null });
  const row = fc.record({
    id: fc.integer(),
    naïve: optional(fc.string({ unit: 'grapheme' })),
    7: optional(fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0)),
    list: optional(fc.array(optional(fc.record({ on: fc.boolean(), deep: fc.array(fc.array(fc.nat())) })))),
  });
  const rows = fc
    .sample(row, { seed: 1, numRuns: 400 })
    .map((sample) => ({ ...sample, 7: sample[7] && Math.atan(sample[7]) }));
  const spell = (value, n) => {
    const entries = Object.entries(value).filter(([, item]) => item !== null || n % 2);
    const json = `{${(n % 3 ? entries : entries.reverse()).map(([key, item]) => `"${key}": ${JSON.stringify(item)}`).join(', ')}}`;
    return n % 5 ? json : json.replace('naïve', 'na\\u00efve');
  };
  expect((await builtFrom({ 't.jsonl': rows.map(spell).join('\n') }, { fileFormat: 'parquet' })).rows).toEqual(rows);
});

describe.each(SIZES)('in parts of %s bytes', (size) => {
  const rows = range(40).map((n) => ({ n, text: `},{"n":${n}}, {`, inner: range(n % 7).map((m) => ({ n: m })) }));
  const read = (name, content) => {
    vi.stubEnv('TFSHARD_PART_BYTES', size);
    return builtFrom({ [name]: content });
  };

  test('JSON rows that hold what looks like rows are kept', async () => {
    for (const text of [
      JSON.stringify(rows),
      JSON.stringify(rows, null, 2).replaceAll('\n', '\r\n'),
      JSON.stringify({ data: rows, count: 40 }),
      rows.map((row) => JSON.stringify(row, null, 1)).join(''),
    ])
      expect((await read('t.json', text)).rows).toEqual(rows);
  });

  test.each([
    [(text) => text.slice(0, -1), 't.json:42: broken JSON: the file ends before the array does'],
    [(text) => text.replace(',\n{"n":30', '\n{"n":30'), 't.json:32: broken JSON: a comma or "]" is missing'],
    [(text) => text.replace(',\n{"n":30', ',,\n{"n":30'), 't.json:31: broken JSON: a value is missing before ","'],
    [(text) => text.replace(',\n{"n":30', '],\n{"n":30'), 't.json:31: broken JSON: there is more after the array'],
  ])('a fault between the rows of a JSON array is named by its line', async (damage, message) => {
    const text = `[\n${rows.map((row) => JSON.stringify(row)).join(',\n')}\n]`;
    await expect(read('t.json', damage(text))).rejects.toThrow(message);
  });

  test('TFRecords that hold TFRecords are kept, and damage is named by its offset', async () => {
    const example = (n) => field(1, entry('n', integers(n)));
    const held = (n) => tfrecordOf(...range(n % 3).map(example), example(99));
    const file = tfrecordOf(
      ...range(40).map((n) => field(1, entry('n', integers(n)), entry('held', field(1, field(1, held(n)))))),
    );
    expect((await read('t.tfrecord', file)).rows.map((row) => [row.n, Buffer.from(row.held)])).toEqual(
      range(40).map((n) => [n, held(n)]),
    );
    const cut = Buffer.concat([file, file.subarray(0, 20)]);
    await expect(read('t.tfrecord', cut)).rejects.toThrow(`the record at offset ${file.length} is cut off`);
  });
});

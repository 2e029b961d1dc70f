import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { feature as f, source } from '../../../dist/bundle/index.js';
import { built, builtFrom, folderWith, range, rowsOf } from '../../support/harness.js';

const CSV = 'id,text,price\n1,café,2.5\n2,"a, ""b""",10.25\n';
const ROWS = [
  { id: 1, text: 'café', price: 2.5 },
  { id: 2, text: 'a, "b"', price: 10.25 },
];
const JSONL = `${ROWS.map((row) => JSON.stringify(row)).join('\n')}\n`;

const SAVED_FORMS = {
  'a mark and CRLF': (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`,
  CR: (text) => text.replaceAll('\n', '\r'),
  'UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16 big-endian, unmarked': (text) => Buffer.from(text, 'utf16le').swap16(),
  'Latin-1': (text) => Buffer.from(text, 'latin1'),
  'empty lines and no last one': (text) => `\n${text.trim().replaceAll('\n', '\n\n')}`,
  gzip: (text) => gzipSync(text),
};

describe.each([
  ['t.csv', CSV],
  ['Mes Données.TSV', 'id\ttext\tprice\n1\tcafé\t2.5\n2\t"a, ""b"""\t10.25\n'],
  ['t.jsonl', JSONL],
  ['t.json', JSON.stringify(ROWS, null, 2)],
])('%s', (name, text) => {
  test.each(Object.entries(SAVED_FORMS))('saved with %s', async (_form, save) =>
    expect((await builtFrom({ [name]: save(text) })).rows).toEqual(ROWS),
  );
});

test.each([
  'id;text;price\n1;café;2,5\n2;"a, ""b""";10,25\n',
  'sep=|\nid|text|price\n1|café|2.5\n2|a, "b"|10.25\n',
  `Sales, 2024\n\n${CSV}`,
  `Sales,,\nExported today,,\n${CSV},,\n,,\n`,
  CSV.replace('id,text,price', ' id , text,price '),
  'id, text, price\n1, café, 2.5\n2, "a, ""b""", 10.25\n',
  CSV.replaceAll('\n', ',\n'),
  'id, text, price\n1, café, 2.5\n2,"a, ""b""", 10.25\n',
  'id::text::price\n1::café::2.5\n2::a, "b"::10.25\n',
])('the CSV form %j gives the clean rows', async (text) =>
  expect((await builtFrom({ 't.csv': text })).rows).toEqual(ROWS),
);

test.each([
  [['1', '-2'], 'int64', [1, -2]],
  [['1', '2.0', '1e3'], 'float64', [1, 2, 1000]],
  [['9007199254740993', '1'], 'int64', [9007199254740993n, 1]],
  [['0.10000000000000001', '1.000000000000000056e-01', '-inf'], 'float64', [0.1, 0.1, -Infinity]],
  [['1', 'NA', ''], 'optional(int64)', [1, null, null]],
  [['NA', 'DE', ''], 'optional(text)', ['NA', 'DE', null]],
  [['TRUE', 'false'], 'bool', [true, false]],
  ...[
    ['007', '1'],
    ['+49', '1'],
    ['9007199254740993', '0.5'],
    ['99999999999999999999'],
    ['0.12345678901234567890123'],
    ['1e999'],
    ['2024-01-02'],
    ['1,5'],
    ['1,234'],
  ].map((cells) => [cells, 'text', cells]),
])('the cells %j are %s', async (cells, type, values) => {
  const { types, rows } = await builtFrom({ 't.csv': `k,x\n${cells.map((cell) => `k,"${cell}"`).join('\n')}` });
  expect([types.x, rows.map(({ x }) => x)]).toEqual([type, values]);
});

test('inference sees the last row of a file of many parts', async () => {
  const { types, rows, warnings } = await builtFrom({
    't.csv': `a,b\n${range(40_000)
      .map((n) => `${n},${n}\n`)
      .join('')}0.5,x\n`,
  });
  expect([types, rows[7]]).toEqual([
    { a: 'float64', b: 'text' },
    { a: 7, b: '7' },
  ]);
  expect(warnings).toEqual([expect.stringMatching(/"b" is mostly numbers.*"x" at .*t\.csv:40002/)]);
});

test('names are kept or changed by the stated rule, and line breaks in cells are kept', async () => {
  const { rows, warnings, name } = await builtFrom({
    'Été 2024.csv': 'a,a,,km/h,a_2,Größe\r\n"x\r\ny","x\ny","x\ry",d,e,f\r\n',
  });
  expect([name, rows]).toEqual([
    'ete_2024',
    [{ a: 'x\r\ny', a_3: 'x\ny', column_3: 'x\ry', km_h: 'd', a_2: 'e', Größe: 'f' }],
  ]);
  expect(warnings).toHaveLength(3);
});

test('flags settle types, labels, markers, encodings and headers', async () => {
  const { types, rows, classNames, supervisedKeys } = await builtFrom(
    { 't.csv': 'zip,v,kind\n12,-999,b\n34,2,a\n' },
    { types: { zip: 'text', v: 'int32' }, label: 'kind', nullValues: ['-999'] },
  );
  expect(types).toEqual({ zip: 'text', v: 'optional(int32)', kind: 'classLabel(2)' });
  expect([rows[0], classNames, supervisedKeys]).toEqual([
    { zip: '12', v: null, kind: 1 },
    { kind: ['a', 'b'] },
    [{ zip: 'zip', v: 'v' }, 'kind'],
  ]);
  expect(
    (await builtFrom({ 't.csv': Buffer.from('a\n\xcf\xf0\xe8\xe2\xe5\xf2\n', 'latin1') }, { encoding: 'windows-1251' }))
      .rows,
  ).toEqual([{ a: 'Привет' }]);
  expect((await builtFrom({ 'r.dat': '1::20::5\n' })).rows).toEqual([{ column_1: 1, column_2: 20, column_3: 5 }]);
  expect((await builtFrom({ 't.jsonl': '{"a":1,"b":0.1}' }, { types: { a: 'text', b: 'float32' } })).rows).toEqual([
    { a: '1', b: Math.fround(0.1) },
  ]);
});

test.each([
  ['t.csv', 'a,b\n1,"x\ny"\n2\n', /t\.csv:4: the row has 1 cell/, /--on_error skip/],
  ['t.csv', 'a,b\n1,2\n3,"open\n', /t\.csv:3: a quote is opened/, /--quote/],
  ['t.csv', 'a,b\n1,"x \\"y\\" z"\n', /t\.csv:2: cell 2 goes on/, /--escape/],
  ['t.csv', 'a;b\nx;1,234\n', /group thousands/, /--decimal/],
  ['t.dat', '1::Toy Story\n2::Heat\n', /header or data/, /--columns/],
  ['t.csv', 'text\nwell, yes\noh, no\n', /title or the header/, /--skip_rows/],
  ['t.csv', Buffer.from('a\nok\n\xcf\xf0\xe8\xe2\xe5\xf2\n', 'latin1'), /t\.csv:3: .* not UTF-8/, /--encoding/],
  ['t.jsonl', '{"a":1}\n{"a":}\n', /t\.jsonl:2: broken JSON/, /--on_error skip/],
  ['t.jsonl', '{"a":1,"a":2}\n', /t\.jsonl:1: .*"a" is given twice/, /Mend/],
  ['t.json', '[\n{"a":1},\n{"a":\nnope}]', /t\.json:4: broken JSON/, /Mend/],
  ['t.xlsx', 'PK\x03\x04', /cannot be unpacked/, /damaged or cut off/],
])('bad file %# is refused with place and remedy', async (name, content, message, hint) => {
  await expect(builtFrom({ [name]: content })).rejects.toMatchObject({
    message: expect.stringMatching(message),
    hint: expect.stringMatching(hint),
  });
});

test('a cut-off JSON array is refused', () =>
  expect(builtFrom({ 't.json': '[{"a":1},{"a":2}' })).rejects.toThrow('ends before the array does'));

test('skipped rows are counted and written to a file', async () => {
  const { rows, rejectedRows, rejectsPath } = await builtFrom(
    { 't.csv': 'a,b\n1,2\n3\n4,x\n5,6\n' },
    { onError: 'skip', types: { b: 'int32' } },
  );
  expect([rows, rejectedRows]).toEqual([
    [
      { a: 1, b: 2 },
      { a: 5, b: 6 },
    ],
    2,
  ]);
  expect(
    readFileSync(rejectsPath, 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
  ).toMatchObject([
    { line: 3, row: '3' },
    { line: 4, row: '4,x' },
  ]);
});

test('JSON keeps nesting, gaps and digits', async () => {
  const lines = [
    '{"id":9007199254740993,"f":1.0,"o":{"l":[1,null]},"mixed":1,"long":0.12345678901234567890123,"__proto__":"p"}',
    '{"id":2,"f":NaN,"o":null,"mixed":"1","long":1.50,"late":[[]],"__proto__":"q"}',
  ];
  const { types, rows } = await builtFrom({ 't.jsonl': lines.join('\n') });
  expect(types).toMatchObject({
    id: 'int64',
    f: 'float64',
    o: 'optional({l: sequence(optional(int64))})',
    mixed: 'text',
    long: 'text',
  });
  expect(rows.map(Object.values)).toEqual([
    [9007199254740993n, 1, { l: [1, null] }, '1', '0.12345678901234567890123', 'p', null],
    [2, NaN, null, '"1"', '1.50', 'q', [[]]],
  ]);
});

test('files named as splits become splits that share one schema, and the rest is reported', async () => {
  const { path, types, warnings } = await builtFrom({
    'train.csv': 'x,y\n1,a\n',
    'test.csv': 'x\n0.5\n',
    'sample_submission.csv': 'y\na\n',
    'notes.pdf': '',
  });
  expect([types, await rowsOf(path, 'test')]).toEqual([{ x: 'float64', y: 'optional(text)' }, [{ x: 0.5, y: null }]]);
  expect(warnings).toEqual([expect.stringMatching(/skipped 2 files.*notes\.pdf.*sample_submission/)]);
});

test('a Spark folder gives its folder names as columns', async () => {
  const { rows } = await builtFrom({
    _SUCCESS: '',
    'y=2024/c=a%2Fb/part-00000-x.csv': 'v\n"say \\"hi\\" twice"\n',
    'y=2025/c=__HIVE_DEFAULT_PARTITION__/part-00000-x.csv': 'v\nb\n',
  });
  expect(rows).toEqual([
    { v: 'say "hi" twice', y: 2024, c: 'a/b' },
    { v: 'b', y: 2025, c: null },
  ]);
  await expect(builtFrom({ 'part-00000.csv': 'a,b\nc,d\n', 'part-00001.csv': 'e,f\ng,h\n' })).rejects.toThrow(
    'has the columns',
  );
});

test('a text file is its lines, and a folder of texts is a row for each', async () => {
  expect((await builtFrom({ 't.txt': 'a\r\n\r\n"b\n' })).rows).toEqual([{ text: 'a' }, { text: '' }, { text: '"b' }]);
  const { rows } = await builtFrom({ 'pos/1.txt': '\ufeffgood\nfilm', 'neg/2.txt': 'bad', 'about.csv': 'a\n1' });
  expect(rows).toEqual([
    { text: 'bad', label: 0, filename: 'neg/2.txt' },
    { text: 'good\nfilm', label: 1, filename: 'pos/1.txt' },
  ]);
});

test('in a builder, cells are text and keys are row numbers, with the file where there are several', async () => {
  const folder = folderWith({ 'a.dat': '1:\n\n2:x\n', 'b.dat': '3:y\n' });
  const keyed = (inputs) =>
    source
      .csv(inputs, { delimiter: ':', columns: ['n', 's'] })
      .map((row, key) => ({ text: JSON.stringify([key, row.n, row.s]) }));
  const { rows } = await built({
    disableShuffling: true,
    features: { text: f.text() },
    splits: () => ({ one: keyed(join(folder, 'a.dat')), many: keyed(join(folder, '*.dat')) }),
  });
  expect(rows.map(({ text }) => JSON.parse(text))).toEqual([
    [0, '1', ''],
    [1, '2', 'x'],
    ['a.dat:0', '1', ''],
    ['a.dat:1', '2', 'x'],
    ['b.dat:0', '3', 'y'],
  ]);
});

test.each([
  ['007', 'text'],
  ['1.5', 'float64'],
  ['-0', 'float64'],
  ['', 'optional(int64)'],
  ['99999999999999999999', 'text'],
])('one cell of %j deep among plain integers makes the column %s', async (cell, type) => {
  const lines = Array.from({ length: 500 }, (_, n) => `${n === 333 ? cell : n},word,${n}.25\n`);
  const { types, rows } = await builtFrom({ 'a.csv': `n,w,f\n${lines.join('')}` });
  expect([types, rows.length]).toEqual([{ n: type, w: 'text', f: 'float64' }, 500]);
  lines[444] = '1,2\n';
  await expect(builtFrom({ 'a.csv': `n,w,f\n${lines.join('')}` })).rejects.toThrow('a.csv:446');
});

test('a Parquet codec that cannot be read is named', async () => {
  const { path } = await builtFrom({ 'a.csv': 'n\n1\n' }, { fileFormat: 'parquet' });
  const bytes = readFileSync(join(path, 'a-train.parquet-00000-of-00001'));
  // In the footer, the column's path is followed by its codec: Snappy is 1 and LZO is 3, both zigzag-encoded.
  bytes[bytes.lastIndexOf('\x01n\x15\x02', undefined, 'latin1') + 3] = 6;
  await expect(builtFrom({ 'b.parquet': bytes })).rejects.toThrow(/b.parquet.*LZO/);
});

test('several large files are cut by workers, packed or not, with their warnings and in their order', async () => {
  const table = (first) =>
    `n,text\n${range(30_000)
      .map((n) => `${first + n},${'café '.repeat(14) + 'x'}\n`)
      .join('')}`;
  const files = {
    'a.csv': table(0),
    'b.csv.gz': gzipSync(table(30_000)),
    'c.csv': Buffer.from(table(60_000), 'latin1'),
    'd.csv': table(90_000),
  };
  const { rows, warnings } = await builtFrom(files, { name: 'many', runner: 'multiprocess', numProcesses: 2 });
  expect([
    rows.length,
    rows.findIndex(({ n, text }, index) => n !== index || text !== 'café '.repeat(14) + 'x'),
  ]).toEqual([120_000, -1]);
  expect(warnings).toEqual([expect.stringContaining('c.csv is not UTF-8')]);
});

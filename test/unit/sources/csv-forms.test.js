// Tables as people publish them: lined up with spaces, with rows that are no data, and with cells that only look like numbers.
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { source } from '../../../dist/bundle/index.js';
import { built, cli, folderWith, range, rowsOf } from '../../support/harness.js';
import { readTable, refusalOf } from '../../support/text-tables.js';

afterEach(() => vi.unstubAllEnvs());

const csv = (text, options) => readTable({ 't.csv': text }, options);
const columnOf = (cells) => `kind,x\n${cells.map((cell) => `k,"${cell.replaceAll('"', '""')}"\n`).join('')}`;
const saying = (...texts) => texts.map((text) => expect.stringContaining(text));

describe('columns lined up with spaces', () => {
  test.each(['t.dat', 't.data', 't.csv', 't.txt'])('%s has a column for each number', async (name) => {
    const { columns, warnings } = await readTable({ [name]: '  0.25  18.00   2\n 10.50  -0.50  31\r\n' });
    expect(columns).toEqual({ column_1: [0.25, 10.5], column_2: [18, -0.5], column_3: [2, 31] });
    expect(warnings).toEqual(saying('read as 3 columns with spaces between them; give --delimiter', '--columns'));
  });

  test('gaps, bare points and a quoted name after a tab are read', async () => {
    const text = '18.0   8   130.0   3504.\t"red car"\n15.5   6   ?       3693.\t"old  van"\n';
    const { columns } = await readTable({ 't.data': text }, { columns: [...'abcde'], nullValues: ['?'] });
    expect(columns).toEqual({ a: [18, 15.5], b: [8, 6], c: [130, null], d: [3504, 3693], e: ['red car', 'old  van'] });
  });

  test.each([
    ['full name', 'Ann Lee', 'Bob Ray'],
    ['phone', '020 7946 0001', '020 7946 0002 3'],
    ['street address', '12 High Street', '7 Low Road'],
    ['amount', '1 234', '56 789'],
  ])('the one column %j stays whole', async (name, ...cells) =>
    expect((await csv([name, ...cells].join('\n'))).columns).toEqual({ [name]: cells }),
  );

  test.each(['   name  age\nAnn Lee   30\nBob Ray   40\n', ' id    name   x\n  0 Ann Lee 1.5\n  1 Bob Ray 2.5\n'])(
    'cells that hold spaces are not shifted under other names in %j',
    async (text) => {
      const { types, warnings } = await readTable({ 't.dat': text });
      expect([Object.keys(types).length, warnings]).toEqual([1, saying('is read as one column')]);
    },
  );

  test('a builder gets such columns only when it asks', async () => {
    const path = join(folderWith({ 't.dat': 'x y z\n1.5 2 3\n' }), 't.dat');
    const rowsWith = async (options) => (await built({ splits: () => ({ train: source.csv(path, options) }) })).rows;
    expect(await rowsWith({})).toEqual([{ 'x y z': '1.5 2 3' }]);
    expect(await rowsWith({ delimiter: 'whitespace' })).toEqual([{ x: '1.5', y: '2', z: '3' }]);
  });

  test.each([',', '\t', ';'])('a plain table of numbers with %j gets no warning', async (delimiter) =>
    expect((await csv('a,b,c\n1,2,3\n4,5,6\n7,8,9\n'.replaceAll(',', delimiter))).warnings).toEqual([]),
  );
});

describe("R's write.table", () => {
  test.each([
    ['"x" "s"\n"1" 1.5 "p"\n"2" NA "q"\n', [1, 2]],
    ['"x","s"\n"1",1.5,"p"\n"2",NA,"q"\n', [1, 2]],
    ['"x"\t"s"\n"Fiat 128"\t1.5\t"p"\n"Volvo"\tNA\t"q"\n', ['Fiat 128', 'Volvo']],
    ['x\ts\ngene1\t1.5\tp\ngene2\tNA\tq\n', ['gene1', 'gene2']],
    ['x\ts\n7\t1.5\tp\n3\tNA\tq\n', [7, 3]],
    ['x s\n3 1.5 p\n7 NA q\n', [3, 7]],
  ])('%j has its row names as a column', async (text, names) => {
    const { columns, warnings } = await readTable({ 't.dat': text });
    expect(columns).toEqual({ row_name: names, x: [1.5, null], s: ['p', 'q'] });
    expect(warnings.at(-1)).toMatch(/one cell short.*--columns/);
  });

  test('a quote after a backslash is kept, and --columns names all columns', async () => {
    const text = '"x" "s"\n"1" 1.5 "a \\"b\\" c"\n"2" 2 "d"\n';
    const { columns } = await readTable({ 't.dat': text }, { header: true, columns: ['id', 'x', 's'] });
    expect(columns).toEqual({ id: [1, 2], x: [1.5, 2], s: ['a "b" c', 'd'] });
  });

  test('a stray comma in every row is not taken for row names', async () =>
    expect(await refusalOf({ 't.csv': 'name,city\nLee, Ann,Rome\nRay, Bob,Oslo\n' })).toMatch(
      /t\.csv:2: the row has 3 cells[^]*--columns/,
    ));
});

describe('lists in cells', () => {
  test.each([
    ['float64[]', ['[0.1, 0.2]', '[]', '[1e-3]'], [[0.1, 0.2], [], [0.001]]],
    [
      'float64[2]',
      ['(1, 2)', '{3,4}', '5 6', '[7.  8.5]'],
      [
        [1, 2],
        [3, 4],
        [5, 6],
        [7, 8.5],
      ],
    ],
    ['int64[][]', ['[[1], [2, 3]]', ''], [[[1], [2, 3]], null]],
    ['text[]', [`['a, b', "it's"]`, '["\\u00e9"]', '[x y, z]'], [['a, b', "it's"], ['é'], ['x y', 'z']]],
  ])('are text until --types says %s', async (type, cells, values) => {
    expect((await csv(columnOf(cells))).columns.x[0]).toBe(cells[0]);
    expect((await csv(columnOf(cells), { types: { x: type } })).columns.x).toEqual(values);
  });

  test('the warning names a type that reads them', async () =>
    expect((await csv(columnOf(['[0.1, 0.2]', '[3]']))).warnings).toEqual(saying(`--types 'x=float64[]'`)));

  test.each([
    ['float32[2]', '[1, 2, 3]', 'a list of 3 items where its type has 2'],
    ['int64[]', '[1 2 ... 9]', 'left out when it was printed'],
    ['int64[]', '[1, None]', 'an item is missing'],
    ['int64[]', '[1 234, 5]', 'separated both by'],
    ['int64[]', '[1.5]', 'must be an integer'],
  ])('%s refuses %s', async (type, cell, cause) =>
    expect(await refusalOf({ 't.csv': columnOf(['[1, 2]', cell]) }, { types: { x: type } })).toMatch(
      new RegExp(`t\\.csv:3: .*${cause}`),
    ),
  );

  test('the command line takes a shape with commas', async () => {
    const folder = folderWith({ 't.csv': 'm,n\n"[[1, 2], [3, 4]]",5\n' });
    const { exitCode, stderr } = await cli(folder, ['build', 't.csv', '--types', 'm=int32[2,2],n=text']);
    expect(exitCode, stderr).toBe(0);
    expect(await rowsOf(join(folder, 'data/t/1.0.0'), 'train')).toEqual([
      {
        m: [
          [1, 2],
          [3, 4],
        ],
        n: '5',
      },
    ]);
  });
});

describe('amounts', () => {
  test.each([
    [['$1,234.50', '$3', '($4.00)', '-$0.25'], {}, [1234.5, 3, -4, -0.25]],
    [['1,234', '12,345'], {}, [1234, 12345]],
    [['12,34,567', "1'000", '2 000'], {}, [1234567, 1000, 2000]],
    [['1.234,50 €', '3,00 €'], { decimal: ',' }, [1234.5, 3]],
    [['15%', '2.5%'], {}, [15, 2.5]],
  ])('%j are text, with a warning, until --types makes them numbers', async (cells, options, values) => {
    const asText = await csv(columnOf(cells));
    expect([asText.columns.x, asText.warnings]).toEqual([cells, saying('--types x=')]);
    expect((await csv(columnOf(cells), { types: { x: 'float64' }, ...options })).columns.x).toEqual(values);
  });

  test('the sign that is dropped is reported', async () =>
    expect((await csv(columnOf(['$1', '$2']), { types: { x: 'int64' } })).warnings).toEqual([
      '"x": dropped the "$" of 2 cells',
    ]));

  test.each([
    [['$1', '€2'], /amounts in "\$", as at .*t\.csv:2, and in "€"/],
    [['1,5', '2'], /t\.csv:2: [^]*--decimal ,/],
  ])('%j are refused', async (cells, message) =>
    expect(await refusalOf({ 't.csv': columnOf(cells) }, { types: { x: 'float64' } })).toMatch(message),
  );
});

describe.each([undefined, '16'])('rows that are no data, in parts of %s bytes', (partBytes) => {
  const body = range(12).map((n) => `${n},${n}.5\n`);
  const [top, rest] = [body.slice(0, 6).join(''), body.slice(6).join('')];

  test.each([
    [`n,x\n${top}${rest}Total,72\n`, '--skip_footer 1', { skipFooter: 1 }],
    [`n,x\n${top}${rest}\nSum,72\nMean,6\n`, '--skip_footer 2', { skipFooter: 2 }],
    [`n,x\ns,m/s\n${top}${rest}`, '--skip_after_header 1', { skipAfterHeader: 1 }],
    [`n,x\n${top}n,x\n${rest}`, '--drop_repeated_headers', { dropRepeatedHeaders: true }],
    [`n,x\r\n${top}\ufeffn,x\r\n"n","x"\n${rest}`, '--drop_repeated_headers', { dropRepeatedHeaders: true }],
  ])('%j gets a warning with %s', async (text, flag, options) => {
    vi.stubEnv('TFSHARD_PART_BYTES', partBytes);
    const asData = await csv(text);
    expect(asData.rows.length).toBeGreaterThan(12);
    expect(asData.warnings).toContainEqual(expect.stringContaining(flag));
    expect((await csv(text, options)).rows).toEqual(range(12).map((n) => ({ n, x: n + 0.5 })));
  });
});

test.each(['Total', 'Grand total:', 'All', 'Total (net)'])('the row %j is noticed under a text column', async (word) =>
  expect((await csv(`name,n\na,1\nb,2\n${word},3\n`)).warnings).toEqual([
    `t.csv:4: the row "${word}" is read as data; if it is a total, give --skip_footer 1`,
  ]),
);

test('a footer is cut from each file, also where it is ragged or spans lines', async () => {
  const files = { 'a.csv': 'n,s\n1,x\n2,y\nSource: a survey\n', 'b.csv': 'n,s\n3,z\n"Note:\ntwo lines",\n' };
  expect(await refusalOf(files)).toContain('--skip_footer');
  expect((await readTable(files, { skipFooter: 1 })).columns).toEqual({ n: [1, 2, 3], s: ['x', 'y', 'z'] });
});

test('a header that recurs among texts is noticed', async () =>
  expect((await csv('a,b\nq,x\na,b\nz,y\n')).warnings).toEqual(saying('t.csv:3: the header occurs again')));

test.each([
  ['great film,pos\nawful,neg\nfine,pos\n', '"pos" occurs again in its column'],
  ['a.jpg,cat\nb.jpg,dog\nc.jpg,eel\n', 'the name of a file'],
  ['2024-01-01,rain\n2024-01-02,sun\n2024-01-03,fog\n', 'a date'],
])('%j shows that it has no header', async (text, sign) => {
  expect((await csv(text)).warnings).toEqual([expect.stringMatching(new RegExp(`${sign}.*--noheader`))]);
  expect((await csv(text, { header: false })).rows).toHaveLength(3);
});

test('a true header above texts gets no warning', async () =>
  expect((await csv('text,label\ngood,pos\nbad,neg\nfine,pos\n')).warnings).toEqual([]));

describe('codes', () => {
  test.each([
    [['1.10', '2.5', '1.1'], '"1.10" and "1.1" at t.csv:4 become one number'],
    [['250.0', '250.00'], '"250.0" and "250.00" at t.csv:3 become one number'],
    [['1E5', '2E3'], '"1E5" at t.csv:2 becomes 100000'],
  ])('%j get a warning, and --types keeps them', async (cells, evidence) => {
    expect((await csv(columnOf(cells))).warnings).toEqual([
      `"x" is read as numbers, so ${evidence}; if they are codes, give --types x=text`,
    ]);
    const { columns, warnings } = await csv(columnOf(cells), { types: { x: 'text' } });
    expect([columns.x, warnings]).toEqual([cells, []]);
  });

  test('two spellings are found in different files', async () =>
    expect((await readTable({ 'a.csv': columnOf(['1.1']), 'b.csv': columnOf(['1.10']) })).warnings).toEqual(
      saying('"1.1" and "1.10" at b.csv:2'),
    ));

  test.each([[['1.10', '2.50', '1.10']], [['1.10', '2.5']], [['1e-05', '0.5', '1.0']], [['0', '0.00', '1.25']]])(
    'the measurements %j get no warning',
    async (cells) => expect((await csv(columnOf(cells))).warnings).toEqual([]),
  );
});

test.each([
  ['t.csv', '', 't.csv is empty'],
  ['t.csv', '\ufeff\r\n\r\n', 't.csv is empty'],
  ['t.txt', '', 't.txt is empty'],
  ['t.csv', 'a,b\n', 't.csv has a header but no rows'],
  ['t.tsv', 'a\tb', 't.tsv has a header but no rows'],
])('%s holding %j is refused for what it is', async (name, text, cause) =>
  expect(await refusalOf({ [name]: text })).toContain(cause),
);

test('a file without rows beside others is only reported', async () => {
  const { rows, warnings } = await readTable({ 'a.csv': 'n,s\n', 'b.csv': 'n,s\n1,x\n', 'c.csv': '' });
  expect([rows, warnings]).toEqual([[{ n: 1, s: 'x' }], ['a.csv has a header but no rows', 'c.csv is empty']]);
});

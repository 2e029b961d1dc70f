import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { isoText, meaningOf } from '../../../dist/formats/xlsx/number-formats.js';
import { SharedStrings } from '../../../dist/formats/xlsx/strings.js';
import { source } from '../../../dist/bundle/index.js';
import { built, builtFrom, folderWith, range } from '../../support/harness.js';
import { sheetXml, workbookOf, workbookParts, zipOf } from '../../support/table-files.js';

afterEach(() => vi.unstubAllEnvs());

async function readBook(bytes, options) {
  const warnings = [];
  const result = await builtFrom({ 'book.xlsx': bytes }, { onWarning: (text) => warnings.push(text), ...options });
  return { ...result, warnings: warnings.join('\n') };
}
const read = (rows, options, parts) => readBook(workbookOf({ Data: rows }, parts), options);
const valuesOf = ({ rows }) => rows.map(Object.values);
const HEADER = ['name', 'n', 'ok'];
const BODY = [
  ['a', 1, true],
  ['b', 2, false],
];

describe('finding the table', () => {
  const shifted = (rows) => rows.map((cells) => [null, null, ...cells]);
  test.each([
    ['empty leading rows and columns', [[], [], ...shifted([HEADER, ...BODY])], /^$/],
    ['a title', [['Sales'], [null, 'by name'], HEADER, ...BODY], /took 2 rows above row 3 .* --skip_rows 0/],
    ['notes of two cells', [['Sales'], ['Printed:', 2024], [], HEADER, ...BODY], /took 2 rows above row 4/],
    ['a title of two cells, with no empty row', [['Sales', '2024'], HEADER, ...BODY], /took 1 row above row 2/],
    ['a year as the title', [[2024], [], HEADER, ...BODY], /took 1 row above row 3/],
    ['an empty column', [HEADER, ...BODY].map((cells) => cells.toSpliced(1, 0, null)), /^$/],
    ['an empty row', [HEADER, BODY[0], [''], BODY[1]], /passed over 1 empty row$/],
  ])('%s', async (_name, rows, warning) => {
    const result = await read(rows);
    expect([Object.keys(result.types), valuesOf(result)]).toEqual([HEADER, BODY]);
    expect(result.warnings).toMatch(warning);
  });

  test('a lone cell is the header of one column, also beside an index or a stray note', async () => {
    expect((await read([['n'], [1], [2]])).rows).toEqual([{ n: 1 }, { n: 2 }]);
    expect(
      (
        await read([
          [null, 'word'],
          [0, 'a'],
        ])
      ).rows,
    ).toEqual([{ column_1: 0, word: 'a' }]);
    expect(valuesOf(await read([['n'], [1], [2, 'note']]))).toEqual([
      [1, null],
      [2, 'note'],
    ]);
  });

  test('a lone text above an empty row and more text may be a title, which is reported', async () => {
    const rows = [['Report'], [], ['name'], ['x']];
    expect((await read(rows)).warnings).toContain('if it is a title, give --skip_rows 1');
    expect((await read(rows, { skipRows: 1 })).rows).toEqual([{ name: 'x' }]);
  });

  test('a first row with numbers is a header, data or refused', async () => {
    expect(
      (
        await read([
          ['land', 2019, 2020],
          ['a', 5, 7],
        ])
      ).rows,
    ).toEqual([{ land: 'a', 2019: 5, 2020: 7 }]);
    const bare = await read([
      [3, 1.5],
      [4, 2.5],
    ]);
    expect([bare.rows.length, bare.warnings]).toEqual([2, expect.stringContaining('taken as data')]);
    await expect(read(BODY)).rejects.toThrow('row 1, "a", "1", "TRUE", could be the header or data');
    expect(valuesOf(await read(BODY, { header: false }))).toEqual(BODY);
    expect((await read(BODY, { columns: HEADER })).rows[0]).toEqual({ name: 'a', n: 1, ok: true });
    await expect(read(BODY, { columns: ['a', 'b'] })).rejects.toThrow('cell C1 lies beyond the 2 columns');
  });

  test('flags leave out rows above, below the header and at the foot', async () => {
    const rows = [['x', 'y', 'z'], [], HEADER, ['text', 'kg', 'flag'], ...BODY, [], ['Total', 3]];
    expect(valuesOf(await read(rows, { skipRows: 2, skipAfterHeader: 1, skipFooter: 1 }))).toEqual(BODY);
    expect((await read(rows, { skipRows: 2, skipAfterHeader: 1 })).warnings).toContain('--skip_footer 1');
    expect((await read([HEADER, ...BODY, ['Total', 3]])).warnings).toContain('row 4 looks like a total');
  });

  test('a header that recurs is reported, and left out on request', async () => {
    const rows = [HEADER, BODY[0], HEADER, BODY[1]];
    expect((await read(rows)).warnings).toMatch(/row 3: the header occurs again.*--drop_repeated_headers/);
    const dropped = await read(rows, { dropRepeatedHeaders: true });
    expect([valuesOf(dropped), dropped.warnings]).toEqual([BODY, '']);
  });

  test('merged cells are reported, and filled on request', async () => {
    const sheet = sheetXml([HEADER, BODY[0], [null, 2, false]], '<mergeCells><mergeCell ref="A2:A3"/></mergeCells>');
    const plain = await read(sheet);
    expect([plain.rows[1].name, plain.warnings]).toEqual([null, expect.stringMatching(/A2:A3.*--fill_merged_cells/)]);
    expect((await read(sheet, { fillMergedCells: true })).rows[1].name).toBe('a');
  });

  test('the only visible sheet with data is taken, and otherwise --sheet is needed', async () => {
    const sheets = { Blank: [], Lists: [['k'], [9]], Data: [HEADER, ...BODY] };
    expect(valuesOf(await readBook(workbookOf(sheets, { hidden: ['Lists'] })))).toEqual(BODY);
    await expect(readBook(workbookOf(sheets))).rejects.toMatchObject({
      message: expect.stringContaining('"Lists", "Data"'),
      hint: expect.stringContaining('--sheet'),
    });
    expect((await readBook(workbookOf(sheets, { hidden: ['Lists'] }), { sheet: 'lists' })).rows).toEqual([{ k: 9 }]);
    await expect(readBook(workbookOf(sheets), { sheet: 'Other' })).rejects.toThrow('has no sheet "Other"');
  });
});

describe('cells', () => {
  const column = (cells, options, parts) => read([['x'], ...cells.map((cell) => [cell])], options, parts);
  const stored = (text, style = 0) => [`s="${style}"`, `<v>${text}</v>`];
  test.each([
    ['17 digits', [stored('1.1000000000000001'), stored('3')], 'float64', [1.1, 3]],
    ['wide integers', [stored('9007199254740993'), stored('1.5E+15')], 'int64', [9007199254740993n, 1.5e15]],
    ['huge numbers', [stored('1E+20'), 1], 'float64', [1e20, 1]],
    ['text like numbers', ['12', '1.50', 'true'], 'text', ['12', '1.50', 'true']],
    ['a marker among numbers', [1, 'NA'], 'optional(int64)', [1, null]],
    ['an error', [1, ['t="e"', '<f>1/0</f><v>#DIV/0!</v>']], 'optional(int64)', [1, null]],
    ['cached results', [['t="str"', '<f>A</f><v>a_x000A_</v>']], 'text', ['a\n']],
    ['padded numbers', [stored('501', 1), stored('90210', 1)], 'text', ['00501', '90210']],
  ])('%s', async (_name, cells, type, values) => {
    const result = await column(cells, {}, { formats: ['00000'] });
    expect([result.types.x, valuesOf(result).flat()]).toEqual([type, values]);
  });

  test('types come from all rows, and flags override them', async () => {
    const many = await column([...range(3000), '7']);
    expect(many.warnings).toMatch(/stays text, because of .*"7".*sheet "Data", cell A3002/);
    expect(valuesOf(many).flat()).toEqual([...range(3000), 7].map(String));
    expect(valuesOf(await column([1, '7', -9], { types: { x: 'int32' }, nullValues: ['-9'] })).flat()).toEqual([
      1,
      7,
      null,
    ]);
    expect(valuesOf(await column([1.5, 2], { types: { x: 'text' } })).flat()).toEqual(['1.5', '2']);
  });

  test('--types reads amounts of one currency, and lists', async () => {
    const types = { x: 'float64' };
    const prices = await column(['$1,200.50', 3], { types });
    expect([valuesOf(prices).flat(), prices.warnings]).toEqual([
      [1200.5, 3],
      expect.stringContaining('dropped the "$"'),
    ]);
    await expect(column(['$1', '€2'], { types })).rejects.toThrow(/cell A2, and in "€".*cell A3/);
    expect((await column(['[1, 2]'], { types: { x: 'int64[]' } })).rows).toEqual([{ x: [1, 2] }]);
  });

  test('a cell at fault is named, or its row set aside', async () => {
    const types = { x: 'int64' };
    await expect(column([1, 'many'], { types })).rejects.toThrow(
      /sheet "Data".*cell A3: feature "x" must be an integer/,
    );
    expect((await column([1, 'many', 3], { types, onError: 'skip' })).rows).toEqual([{ x: 1 }, { x: 3 }]);
  });

  test('rich text is joined, without its phonetic guide', async () => {
    const strings = ['<r><t>東 </t></r>\n<r><t>_x005F_x0041_&amp;_x000D_</t></r><rPh><t>トウ</t></rPh>'];
    expect((await column([['t="s"', '<v>0</v>']], {}, { strings })).rows).toEqual([{ x: '東 _x0041_&\r' }]);
  });

  test('prefixes, UTF-16 and cells without references are read', async () => {
    const sheet = sheetXml([HEADER, ...BODY])
      .replace(/ r="\w+"/g, '')
      .replace(/<(\/?)/g, '<$1x:');
    expect(valuesOf(await read(Buffer.from(`\ufeff${sheet}`, 'utf16le')))).toEqual(BODY);
  });

  test.each([
    ['[$-409]d\\-mmm\\-yy;@', 45000, '2023-03-15'],
    ['yyyy"年"m"月"', 45000.25, '2023-03-15T06:00:00'],
    ['m/d/yy h:mm AM/PM', 45000, '2023-03-15T00:00:00'],
    ['mm:ss.000', 0.5 + 1.5 / 86400, '12:00:01.500'],
    ['[h]:mm', -1.5, '-PT36H0M0S'],
    ['dd.mm.yyyy', 59, '1900-02-28'],
    ['dd.mm.yyyy', 61, '1900-03-01'],
    ['dd.mm.yyyy', 1e7, undefined],
  ])('under %s, %d is %s', (code, days, text) => expect(isoText(days, meaningOf(code), false)).toBe(text));

  test.each(['General', '0.00E+00', '0 "days"', '#,##0_);[Red](#,##0)', '[$USD] 0', '0\\h', '@', '0'])(
    '%s is a plain number',
    (code) => expect(meaningOf(code)).toBe('number'),
  );

  test('shared strings that do not fit in memory come back from disk', () => {
    const [strings, texts] = [new SharedStrings(50), range(200).map((n) => 'é'.repeat(n % 40))];
    texts.forEach((text) => strings.add(text));
    expect(range(201).map((index) => strings.at(index))).toEqual([...texts, undefined]);
    strings.close();
  });
});

test('a builder reads a folder of workbooks, on two processes as on one', async () => {
  const book = (n) => workbookOf({ Data: [['n'], [n]] });
  const folder = folderWith({ 'a.xlsx': book(1), 'b.xlsm': book(2.5), '~$a.xlsx': 'lock' });
  const { rows } = await built({ disableShuffling: true, splits: () => ({ train: source.xlsx(folder) }) });
  expect(rows).toEqual([{ n: 1 }, { n: 2.5 }]);
  const options = { disableShuffling: true, runner: 'multiprocess', numProcesses: 2 };
  expect((await built(join(folder, '[ab].*'), options)).rows).toEqual(rows);
});

describe('refusals', () => {
  const compound = (stream) => {
    const bytes = Buffer.alloc(1024);
    bytes.write('d0cf11e0a1b11ae1', 'hex');
    bytes.write(stream, 640, 'utf16le');
    return bytes;
  };
  const binary = { '_rels/.rels': workbookParts({})['_rels/.rels'].replace('.xml', '.bin'), 'xl/workbook.bin': '' };
  const sound = workbookOf({ Data: [HEADER, ...BODY] });
  test.each([
    ['a.xls', compound('Workbook'), 'is an old .xls workbook', 'convert-to xlsx'],
    ['a.xlsb', zipOf(binary), 'is a binary .xlsb workbook', 'convert-to xlsx'],
    ['a.ods', zipOf({ 'content.xml': '<a/>' }), 'is an OpenDocument file', 'convert-to xlsx'],
    ['secret.xlsx', compound('EncryptedPackage'), 'is protected by a password', 'without one'],
    ['text.xlsx', 'a,b\n1,2\n', 'is not an .xlsx workbook', '--input_format csv'],
    ['cut.xlsx', sound.subarray(0, 300), 'cannot be unpacked', 'cut off'],
    ['lost.xlsx', workbookOf({ Data: [[['t="s"', '<v>5</v>']]] }), 'sheet "Data" is damaged: cell A1', 'again'],
  ])('%s', async (name, bytes, message, hint) => {
    await expect(builtFrom({ [name]: bytes })).rejects.toMatchObject({
      message: expect.stringContaining(message),
      hint: expect.stringContaining(hint),
    });
  });

  test.each([
    ['ARCHIVE_BYTES', 5000],
    ['ARCHIVE_ENTRIES', 3],
    ['RECORD_BYTES', 5000],
  ])('the limit %s holds', async (name, most) => {
    vi.stubEnv(`TFSHARD_MAX_${name}`, String(most));
    await expect(read([['x'], ['y'.repeat(600_000)]])).rejects.toMatchObject({ hint: expect.stringContaining(name) });
  });
});

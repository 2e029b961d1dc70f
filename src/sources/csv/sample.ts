/** Reads a file's first rows with each likely delimiter, and picks the one that explains them best. */
import { CsvScanner, type Dialect } from '../../formats/csv/scanner.js';
import type { TextSpan } from '../../formats/text/record-scanner.js';
import { readRange } from '../../storage/files.js';
import { RowError, UsageError } from '../../support/errors.js';
import { requireDependency } from '../../support/installation.js';
import { limit, limitError } from '../../support/limits.js';
import { KIB } from '../../support/numbers.js';
import { extensionOf } from '../files/listing.js';
import { hasTitleEvidence, isTitleLike, type Sample, type SampleRow } from './header.js';
import type { CsvOptions } from './options.js';

interface Reading extends Sample {
  dialect: Dialect;
  /** Where the row after the last one would start. */
  rest: { start: number; line: number };
  error?: RowError;
}

const DELIMITERS = [',', '\t', ';', '|', '::'];
const SAMPLE_ROWS = 200;
const MAX_TITLE_ROWS = 30;

export async function bestReading(span: TextSpan, fileName: string, options: CsvOptions): Promise<Reading> {
  const { quote = '"' } = options;
  if (
    options.delimiter === '' ||
    /[\r\n]/.test(options.delimiter ?? '') ||
    !/^[!-~]?$/.test(quote) ||
    !/^[!-~]$/.test(options.escape ?? '"')
  ) {
    throw new UsageError(
      'a delimiter is one or more characters other than line breaks; a quote or an escape is one ASCII character',
    );
  }
  const preferred = ['.tsv', '.tab'].includes(extensionOf(fileName)) ? '\t' : ',';
  for (let length = 64 * KIB; ; length *= 4) {
    const end = Math.min(span.end, span.start + length);
    const bytes = await readRange(span.path, span.start, end);
    const text = bytes.toString('latin1');
    const declaration = /^"?sep=([^\r\n"]{1,2})"?[\r\n]/i.exec(text);
    const stated = options.delimiter ?? declaration?.[1];
    const isFromSpark = /(^|\/)part-\d/.test(fileName) && /[^\\]\\"[^,\r\n"]/.test(text);
    const escape = options.escape ?? (isFromSpark ? '\\' : quote);
    const window = {
      bytes,
      text,
      skipLines: (declaration ? 1 : 0) + (options.skipRows ?? 0),
      isLast: end === span.end,
    };
    const readings = [...(stated ? [stated] : new Set([preferred, ...DELIMITERS]))].map((delimiter) => {
      const plain = readSample(window, { delimiter, quote, escape }, span.label);
      return isSpacedOut(plain) && !options.columns
        ? readSample(window, { delimiter, quote, escape, skipsSpaces: true }, span.label)
        : plain;
    });
    const best = readings.reduce((winner, reading) => (isBetter(reading, winner) ? reading : winner));
    if (best.rows.length >= 3 || best.error || window.isLast) return best;
    if (length > limit('RECORD_BYTES')) {
      if (best.rows.length > 0) return best;
      throw limitError('RECORD_BYTES', `${span.label}:1: the size of the record`);
    }
  }
}

function readSample(
  { bytes, text, skipLines, isLast }: { bytes: Buffer; text: string; skipLines: number; isLast: boolean },
  dialect: Dialect,
  label: string,
): Reading {
  const scanner = new CsvScanner(dialect, label, 0);
  scanner.slide(bytes.length, isLast).set(bytes);
  const lineBreak = /\r\n?|\n|$/g;
  for (; scanner.nextLine <= skipLines && lineBreak.exec(text); scanner.nextLine++)
    scanner.position = lineBreak.lastIndex;

  const rows: SampleRow[] = [];
  let error: RowError | undefined;
  try {
    for (let emptyRows = 0; rows.length < SAMPLE_ROWS && scanner.scan(Infinity, 1); emptyRows = scanner.emptyRows) {
      const record = scanner.textOf(0);
      rows.push({
        text: record,
        cells: scanner.faults.size > 0 ? undefined : splitRecord(record, dialect),
        line: scanner.lines[0],
        start: scanner.starts[0],
        followsEmptyRow: scanner.emptyRows > emptyRows,
      });
    }
  } catch (thrown) {
    if (!(thrown instanceof RowError)) throw thrown;
    error = thrown;
  }
  const counts = new Map<number, number>();
  for (const { cells } of rows)
    if (cells && cells.length > 1) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  const [width = 1] = [...counts].sort((a, b) => b[1] - a[1])[0] ?? [];
  const firstFull = width === 1 ? 0 : rows.findIndex((row, index) => !isTitleLike(row, rows[index + 1], width));
  const titles = firstFull > 0 && firstFull <= MAX_TITLE_ROWS ? firstFull : 0;
  const regularity =
    rows.slice(titles).filter(({ cells }) => cells?.length === width).length / (rows.length - titles || 1);
  return { dialect, rows, rest: { start: scanner.position, line: scanner.nextLine }, width, titles, regularity, error };
}

/** The scanner needs to know how many cells a row has. Until then csv-parse splits the rows that have quotes. */
function splitRecord(record: string, { delimiter, quote, escape, skipsSpaces }: Dialect): string[] | undefined {
  if (quote === '' || !record.includes(quote) || (!record.includes(delimiter) && record[0] !== quote))
    return record.split(delimiter).map((cell) => (skipsSpaces ? cell.replace(/^ +/, '') : cell));
  const { parse } = requireDependency('csv-parse/sync') as typeof import('csv-parse/sync');
  try {
    return parse(record, {
      delimiter,
      quote,
      escape,
      ltrim: skipsSpaces,
      relax_quotes: true,
      record_delimiter: '\0\0\0',
    })[0];
  } catch {
    return undefined;
  }
}

/** `a, b, c`: a space follows every delimiter in the header, and most of them below it. */
function isSpacedOut({ rows, width, titles, dialect }: Reading): boolean {
  if (width === 1 || dialect.delimiter === '\t') return false;
  const [header, ...body] = rows.slice(titles).map(({ cells = [] }) =>
    cells
      .slice(1)
      .filter(Boolean)
      .map((cell) => cell[0] === ' '),
  );
  return header.length > 0 && !header.includes(false) && body.flat().filter(Boolean).length * 2 > body.flat().length;
}

/** A delimiter that splits the very first row explains the file better than one that needs that row to be a title. */
function isBetter(challenger: Reading, holder: Reading): boolean {
  const splits = ({ rows, titles, width }: Reading): boolean => width > 1 && (rows[titles].cells?.length ?? 0) > 1;
  if (!splits(challenger)) return false;
  if (!splits(holder)) return challenger.titles === 0 || (challenger.regularity >= 0.9 && hasTitleEvidence(challenger));
  if (challenger.titles !== holder.titles && challenger.regularity >= 0.5)
    return challenger.titles < holder.titles || holder.regularity < 0.9;
  if (Math.abs(challenger.regularity - holder.regularity) > 0.05) return challenger.regularity > holder.regularity;
  // Cells often hold commas, as decimal marks too, but seldom a tab or a semicolon in every row.
  return holder.dialect.delimiter === ','
    ? challenger.width >= holder.width
    : holder.dialect.delimiter !== '\t' && challenger.width > holder.width;
}

/** Splits the first rows of a file in one dialect, and measures how well that fits. */
import type { Dialect } from '../../formats/csv/scanner.js';
import { scannerFor, splitSpaced } from '../../formats/csv/spaced-scanner.js';
import { RowError } from '../../support/errors.js';
import { requireDependency } from '../../support/installation.js';
import { isTitleLike, type Sample, type SampleRow } from './header.js';
import type { CsvReading } from './options.js';

export interface Reading extends Sample {
  dialect: Dialect;
  /** Where the row after the last one would start. */
  rest: { start: number; line: number };
  /** No row follows these, but for a footer. */
  isWhole: boolean;
  error?: RowError;
  /** The lines that start with `#` above columns that are lined up with spaces. */
  comments?: string[];
}

/** The start of a file. */
export interface Window {
  bytes: Buffer;
  /** A character for each byte. */
  text: string;
  skipLines: number;
  isLast: boolean;
}

const SAMPLE_ROWS = 200;
const MAX_TITLE_ROWS = 30;

/** The rows that `skipFooter` leaves out are not among those returned. */
export function readSample(
  { bytes, text, skipLines, isLast }: Window,
  dialect: Dialect,
  { skipAfterHeader = 0, skipFooter = 0 }: CsvReading,
  label: string,
): Reading {
  const scanner = scannerFor(dialect, label, 0);
  scanner.slide(bytes.length, isLast).set(bytes);
  const lineBreak = /\r\n?|\n|$/g;
  for (; scanner.nextLine <= skipLines && lineBreak.exec(text); scanner.nextLine++)
    scanner.position = lineBreak.lastIndex;

  const rows: SampleRow[] = [];
  const wanted = SAMPLE_ROWS + skipAfterHeader + skipFooter;
  let error: RowError | undefined;
  try {
    for (let emptyRows = 0; rows.length < wanted && scanner.scan(Infinity, 1); emptyRows = scanner.emptyRows) {
      const record = scanner.textOf(0);
      rows.push({
        text: record,
        ...(dialect.isSpaced
          ? splitSpaced(record, dialect)
          : { cells: scanner.faults.size > 0 ? undefined : splitRecord(record, dialect) }),
        line: scanner.lines[0],
        start: scanner.starts[0],
        followsEmptyRow: scanner.emptyRows > emptyRows,
      });
    }
  } catch (thrown) {
    if (!(thrown instanceof RowError)) throw thrown;
    error = thrown;
  }
  const isWhole = isLast && !error && rows.length < wanted;
  const [footer] = isWhole ? rows.splice(Math.max(0, rows.length - skipFooter)) : [];
  const rest = footer ?? { start: scanner.position, line: scanner.nextLine };
  const counts = new Map<number, number>();
  for (const { cells } of rows)
    if (cells && cells.length > 1) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  const [width = 1] = [...counts].sort((a, b) => b[1] - a[1])[0] ?? [];
  const firstFull = width === 1 ? 0 : rows.findIndex((row, index) => !isTitleLike(row, rows[index + 1], width));
  const titles = firstFull > 0 && firstFull <= MAX_TITLE_ROWS ? firstFull : 0;
  const regularity =
    rows.slice(titles).filter(({ cells }) => cells?.length === width).length / (rows.length - titles || 1);
  return { dialect, rows, rest, isWhole, width, titles, regularity, error };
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

export function splits({ rows, titles, width }: Reading): boolean {
  return width > 1 && (rows[titles].cells?.length ?? 0) > 1;
}

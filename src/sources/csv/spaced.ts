/** Tells columns that are lined up with spaces from one column whose cells hold spaces. */
import { DECIMAL } from '../../features/values/scalars.js';
import { markedEncoding } from '../../formats/text/text-encoding.js';
import { extensionOf } from '../files/listing.js';
import { DEFAULT_MARKERS } from '../text/cell-types.js';
import { type Reading, readSample, splits, type Window } from './first-rows.js';
import { findRowNames, PADDING, type Sample, type SampleRow } from './header.js';
import type { CsvReading } from './options.js';

const GAPS = new Set([...DEFAULT_MARKERS, '?', '-', '.', 'TRUE', 'FALSE']);
const THOUSANDS = /^-?\d{1,3}( \d{3})+([.,]\d\d?)?$/;

/** Whether a file that starts with these bytes is a table with spaces between its columns, and not lines of text. */
export function looksLikeSpacedNumbers(head: Buffer): boolean {
  const { encoding = '', markLength = 0 } = markedEncoding(head) ?? {};
  const content = head.subarray(markLength);
  const decoded = encoding.startsWith('utf-16') ? new TextDecoder(encoding).decode(content) : content.toString();
  // The last line may be cut off.
  const lastBreak = Math.max(decoded.lastIndexOf('\n'), decoded.lastIndexOf('\r'));
  const bytes = Buffer.from(lastBreak < 0 ? decoded : decoded.slice(0, lastBreak));
  const reading = readSpaced({ bytes, text: bytes.toString('latin1'), skipLines: 0, isLast: true }, {}, '');
  return !reading.error && looksSpaced(reading, false, false);
}

/** The reading by spaces, unless a delimiter explains the rows as well. */
export function spacedRather(
  holder: Reading,
  window: Window,
  fileName: string,
  options: CsvReading,
): Reading | undefined {
  const hasTabs = holder.dialect.delimiter === '\t';
  const hasCommas = options.decimal === ',';
  const isClean = splits(holder) && holder.regularity === 1 && !(hasCommas && holder.dialect.delimiter === ',');
  if (isClean && !(hasTabs && /^ *[-+.\d]/.test(holder.rows[0].text) && holder.rows[0].text.includes(' ')))
    return undefined;
  const spaced = readSpaced(window, options, '');
  const isNamedAsDelimited = ['.csv', '.tsv', '.tab', '.psv'].includes(extensionOf(fileName));
  if (spaced.error || spaced.width !== (options.columns?.length ?? spaced.width)) return undefined;
  if (!looksSpaced(spaced, hasCommas, isNamedAsDelimited)) return undefined;
  if (!splits(holder)) return spaced;
  if (!isClean) return spaced.regularity > holder.regularity || hasCommas ? spaced : undefined;
  // A tab before the last column, among spaces that line up the others.
  const [first, ...below] = spaced.rows;
  const isMixed = isPadded(spaced) || options.columns || (options.header === undefined && !isNamedAsDelimited);
  return spaced.width > holder.width && isMixed && isLikeRowsBelow(first, below, hasCommas) ? spaced : undefined;
}

export function readSpaced(window: Window, options: CsvReading, label: string): Reading {
  const { quote = '"', skipRows } = options;
  // R puts a backslash before a quote.
  const escape = options.escape ?? (/[^\\]\\"\S/.test(window.text) ? '\\' : quote);
  const dialect = { delimiter: ' ', quote, escape, isSpaced: true };
  if (skipRows === 0) return readSample(window, dialect, options, label);

  const lines = window.bytes
    .toString()
    .split(/\r\n?|\n/)
    .slice(window.skipLines);
  const firstRow = lines.findIndex((line) => !/^[ \t]*(#|$)/.test(line));
  const top = firstRow < 0 ? lines.slice(0, -1) : lines.slice(0, firstRow);
  const body = { ...window, skipLines: window.skipLines + top.length };
  const reading = readSample(body, { ...dialect, skipsComments: true }, options, label);
  // Further down, such a line can only be told from data if the first column holds numbers.
  const startsWithFigures = figureColumns(reading.rows.slice(1), reading.width, options.decimal === ',')[0] === 0;
  return {
    ...(startsWithFigures || reading.rows.length < 2 ? reading : readSample(body, dialect, options, label)),
    comments: top.filter((line) => line.includes('#')),
  };
}

/** Looser than inference, since `007` and `3504.` are no words either. */
function isFigure(cell: string, hasCommas: boolean): boolean {
  return DECIMAL.test(hasCommas ? cell.replace(',', '.') : cell) || /^[-+]?inf$/i.test(cell);
}

function isPadded({ rows }: Sample): boolean {
  return rows.some(({ text }) => PADDING.test(text));
}

/** The columns that hold figures, but for gaps and a stray word in up to one row of ten. */
function figureColumns(rows: readonly SampleRow[], width: number, hasCommas: boolean): number[] {
  const whole = rows.flatMap(({ cells }) => (cells?.length === width ? [cells] : []));
  return Array.from({ length: width }, (_, column) => column).filter((column) => {
    const values = whole.map((cells) => cells[column]).filter((cell) => !GAPS.has(cell));
    return values.length > 0 && values.filter((cell) => isFigure(cell, hasCommas)).length >= 0.9 * values.length;
  });
}

/** Whether the row has a figure wherever those below it do. */
export function isLikeRowsBelow(row: SampleRow, below: readonly SampleRow[], hasCommas: boolean): boolean {
  const { cells = [] } = row;
  const columns = figureColumns(below.length > 0 ? below : [row], cells.length, hasCommas);
  const figures = columns.filter((column) => isFigure(cells[column], hasCommas));
  return figures.length > 0 && figures.length === columns.filter((column) => !GAPS.has(cells[column])).length;
}

/** `isNamedAsDelimited` is for `.csv` and the like, where two words above two numbers are more likely one column. */
function looksSpaced(sample: Sample, hasCommas: boolean, isNamedAsDelimited: boolean): boolean {
  const { width, titles } = sample;
  const named = findRowNames(sample);
  const [first, ...below] = sample.rows.slice(named ?? titles);
  if (width < 2 || !first) return false;
  const hasHeader = named !== undefined || !isLikeRowsBelow(first, below, hasCommas);
  const body = hasHeader ? below : [first, ...below];
  const whole = body.filter(({ cells }) => cells?.length === width);
  if (named === undefined && first.cells?.length !== width) return false;
  if (named === undefined && titles > 0 && !hasHeader && !first.followsEmptyRow) return false;
  if (whole.length === 0 || whole.length < 0.9 * body.length || whole.every(({ text }) => THOUSANDS.test(text)))
    return false;

  const figures = new Set(figureColumns(whole, width, hasCommas));
  const words = Array.from({ length: width }, (_, column) => column).filter(
    (column) =>
      !figures.has(column) && !whole.every(({ cells, quoted }) => quoted![column] || GAPS.has(cells![column])),
  );
  const hasQuotes = whole.some(({ quoted }) => quoted!.includes(true));
  const hasFractions = whole.some(({ cells }) => cells!.some((cell, at) => figures.has(at) && /[.,]/.test(cell)));
  if (words.length === 0 && figures.size === 0) return hasQuotes;
  if (words.length === 0) return !(hasHeader && isNamedAsDelimited && width === 2) || hasQuotes || hasFractions;
  if (whole.length < 2 || figures.size === 0) return false;
  if (figures.size > 2 * words.length + Number(isNamedAsDelimited)) return true;
  if (hasHeader && whole.filter(({ text }) => PADDING.test(text)).length * 2 > whole.length) return true;
  const areWordsAtEnds = words.every((column) => column === 0 || column === width - 1);
  return figures.size >= Math.max(2, words.length) && hasFractions && (hasHeader || areWordsAtEnds);
}

/** Whether the cells of what was read as one column are rows of figures, below a line that does not fit them. */
export function holdsRowsOfFigures({ rows }: Sample): boolean {
  const [first, ...others] = rows.slice(1).map(({ text }) => text.trim().split(/[ \t]+/));
  return (
    others.length > 0 &&
    first.length > 2 &&
    [first, ...others].every((cells) => cells.length === first.length && cells.every((cell) => isFigure(cell, false)))
  );
}

/** Whether what was read as one column is a printed table, whose rows have cells with spaces or none at all. */
export function holdsPaddedRows({ rows }: Sample): boolean {
  const padded = rows.filter(
    ({ text }) => PADDING.test(text) && text.split(/ +/).some((word) => isFigure(word, false)),
  );
  return padded.length > 1 && padded.length >= 0.9 * (rows.length - 2);
}

/** The names in a comment such as `# x y z`, which is how NumPy writes a header. */
export function namesInComment(comment: string, width: number): string[] | undefined {
  const text = comment.replace(/^[\s#]+/, '').trim();
  return [/\s*[,;\t]\s*/, /\s+/]
    .map((separator) => text.split(separator))
    .find((names) => names.length === width && names.every((name) => /\p{L}/u.test(name) && !name.endsWith(':')));
}

/** Tells titles, headers and data apart. A wrong guess would lose a row, so what is unclear is refused. */
import { TfshardError } from '../../support/errors.js';
import { listOf } from '../../support/text.js';
import { classifyCell, DEFAULT_MARKERS, EMPTY, MARKER, SPACES, TEXT } from '../text/cell-types.js';

export interface SampleRow {
  text: string;
  /** Undefined where the row's quoting is broken. */
  cells: string[] | undefined;
  /** Which cells were in quotes. Known only where spaces separate them. */
  quoted?: boolean[];
  line: number;
  start: number;
  followsEmptyRow: boolean;
}

export interface Sample {
  rows: SampleRow[];
  /** The commonest number of cells in a row that has several. */
  width: number;
  /** How many leading rows look like a title. */
  titles: number;
  /** The share of the other rows that have `width` cells. */
  regularity: number;
}

/** Two spaces between cells, or one at the start of a row. */
export const PADDING = /^[ \t]|\S[ \t]{2,}\S/;

const MARKERS = new Set(DEFAULT_MARKERS);

/** Text in the first cell alone, or a row of another width that is a comment or is set off by an empty row. */
export function isTitleLike({ cells }: SampleRow, next: SampleRow | undefined, width: number): boolean {
  if (!cells) return false;
  return (
    cells.slice(1).every((cell) => cell.trim() === '') ||
    (cells.length !== width && (cells[0].startsWith('#') || next?.followsEmptyRow === true))
  );
}

export function hasTitleEvidence({ rows, titles, width }: Sample): boolean {
  const [header, ...below] = rows.slice(titles);
  if (header.cells?.length !== width || header.cells.some(isNumber)) return false;
  const isComment = rows.slice(0, titles).every(({ cells }) => cells?.[0].startsWith('#'));
  const hasShortNames = width > 2 && header.cells.every((cell) => /^[^ ][^.!?]{0,30}$/.test(cell));
  return isComment || header.followsEmptyRow || hasShortNames || numericColumns(below, width).length > 0;
}

export function confirmTitles(sample: Sample, label: string): number {
  const { rows, titles, width, regularity } = sample;
  if (titles === 0 || (regularity >= 0.5 && hasTitleEvidence(sample))) return titles;
  if (rows[0].cells?.length === width || regularity < 0.9) return 0;
  throw new TfshardError(
    `${label}:${rows[0].line}: the first line has one cell and later ones have ${width}, so it is either a title or the header of a single column`,
    {
      hint: `For a title, give --skip_rows ${rows[titles].line - 1}. For a single column, give a --delimiter that does not occur, such as tab.`,
    },
  );
}

/** R's `write.table` gives the column of row names no name. Returns the index of such a header. */
export function findRowNames({ rows, titles, width }: Sample): number | undefined {
  // A short header may itself have been taken for a title.
  const index = titles > 0 && rows[titles - 1].cells?.length === width - 1 ? titles - 1 : titles;
  const [header, ...body] = rows.slice(index);
  const data = body.filter(({ text }) => text !== header.text);
  if (width < 2 || header?.cells?.length !== width - 1 || data.length === 0) return undefined;
  if (header.cells.some((cell) => cell.trim() === '') || data.some(({ cells }) => cells?.length !== width))
    return undefined;
  if (data.every(({ cells }) => cells![width - 1].trim() === '')) return undefined;
  // Each of several files that were joined has its own names.
  const repeat = body.findIndex(({ text }) => text === header.text);
  const names = (repeat > 0 ? body.slice(0, repeat) : data).map(({ cells }) => cells![0]);
  if (names.includes('') || new Set(names).size < names.length) return undefined;
  const areQuoted = [header, ...data].every(({ text }) => text.startsWith('"'));
  const areCounted = names.every((name, row) => name === String(Number(names[0]) + row)) && /^[01]$/.test(names[0]);
  const isSpaced = header.quoted !== undefined;
  if (isSpaced && !areQuoted && data.some(({ text }) => PADDING.test(text)))
    return standsApart(header, data, areCounted) ? index : undefined;
  if (index < titles || width === 2)
    return (areQuoted && (areCounted || isSpaced)) || (areCounted && isSpaced && width > 2) ? index : undefined;
  const areWords = !names.some(isNumber) && numericColumns(data, width).length > 0;
  // A comma or a space in every row may be part of a cell, but hardly a tab.
  const areNames = areCounted || areWords || header.text.includes('\t') || (isSpaced && areRising(names));
  return areQuoted || (names.length > 1 && !header.cells.some(isNumber) && areNames) ? index : undefined;
}

/** The numbers of the rows that a filter kept. */
function areRising(names: readonly string[]): boolean {
  return names.every((name, row) => /^\d+$/.test(name) && (row === 0 || Number(name) > Number(names[row - 1])));
}

/** In a printed table, row names have nothing above them, and are not the first word of a cell. */
function standsApart({ text: header }: SampleRow, data: readonly SampleRow[], areCounted: boolean): boolean {
  const indent = header.length - header.trimStart().length;
  return (
    data.every(({ text, cells }) => text.indexOf(cells![0]) + cells![0].length < indent) &&
    (areCounted || data.some(({ text, cells }) => isNumber(cells![1]) || /^\s*\S+\s\s/.test(text)))
  );
}

export function looksLikeHeader(
  { cells = [], line }: SampleRow,
  below: readonly SampleRow[],
  label: string,
  warn: (message: string) => void,
): boolean {
  const numbers = cells.filter(isNumber);
  if (numbers.length === 0) return true;
  if (numericColumns(below, cells.length).some((column) => classifyCell(cells[column], MARKERS) === TEXT)) return true;
  // Headers that count: years, or the 0, 1, 2 that pandas gives to columns without names.
  const counts = numbers.length > 1 && numbers.every((cell, index) => Number(cell) === Number(numbers[0]) + index);
  if (counts && /^(19|20)\d\d$/.test(numbers[0].trim())) return true;
  const isPandasLike = counts && numbers[0] === '0';
  if (isPandasLike && (cells[0] === '' || below.some((row) => row.cells?.some((cell) => !/^\d*$/.test(cell)))))
    return true;
  if (!isPandasLike && numbers.length === cells.length) {
    warn(
      `${label}: the first row is all numbers and is taken as data; name the columns with --columns, or give --header if it is the header`,
    );
    return false;
  }
  throw new TfshardError(`${label}:${line}: the first row, ${listOf(cells)}, could be the header or data`, {
    hint: 'Give --header if it is the header; otherwise --columns a,b,… or --noheader.',
  });
}

function isNumber(cell: string): boolean {
  return !(classifyCell(cell, MARKERS) & (TEXT | EMPTY | SPACES | MARKER));
}

export function numericColumns(rows: readonly SampleRow[], width: number): number[] {
  const whole = rows.flatMap(({ cells }) => (cells?.length === width ? [cells] : []));
  const isNumeric = (column: number): boolean =>
    whole.some((cells) => isNumber(cells[column])) &&
    whole.every((cells) => classifyCell(cells[column], MARKERS) !== TEXT);
  return Array.from({ length: width }, (_, column) => column).filter(isNumeric);
}

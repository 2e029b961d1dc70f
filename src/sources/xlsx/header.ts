/** Tells a sheet's title, header and data apart, from its first rows that hold something. */
import type { Cell, SheetRow } from '../../formats/xlsx/cells.js';
import { TfshardError } from '../../support/errors.js';
import { groupBy } from '../../support/objects.js';
import { listOf } from '../../support/text.js';
import { DEFAULT_MARKERS } from '../text/cell-types.js';

export const SAMPLE_ROWS = 200;
const MAX_TITLE_ROWS = 30;

const isText = ([, kind]: Cell): boolean => kind === 'text';
const isName = (cell: Cell): boolean => isText(cell) && !DEFAULT_MARKERS.includes(cell[2]);

/** How many leading rows stand above the header. */
export function countTitles(rows: readonly SheetRow[]): number {
  const sizes = rows.map(([, cells]) => cells.length);
  const followsGap = (index: number): boolean => rows[index][0] > rows[index - 1][0] + 1;
  const isAllText = (index: number): boolean => rows[index][1].every(isText);
  const firstWide = sizes.findIndex((size) => size > 1);
  const below = sizes.slice(firstWide);
  if (firstWide < 0 || firstWide > MAX_TITLE_ROWS || below.filter((size) => size > 1).length * 2 < below.length) {
    const isTitled = rows.length > 2 && isAllText(0) && followsGap(1) && isAllText(1) && !isAllText(2);
    return Number(isTitled);
  }

  // Notes of a few cells, such as "Printed:" and a date, count above a wider header that stands out.
  const usualSize = below.toSorted((a, b) => a - b)[below.length >> 1];
  const widestAbove = (index: number): number => Math.max(...sizes.slice(0, index));
  for (let index = firstWide + 1; index < Math.min(rows.length - 1, MAX_TITLE_ROWS); index++) {
    const isWider = sizes[index] > Math.max(2, widestAbove(index)) && widestAbove(index) <= Math.max(2, usualSize / 2);
    const standsOut = followsGap(index) || !isAllText(index + 1);
    if (standsOut && isAllText(index) && sizes[index] >= usualSize && isWider) return index;
  }

  // pandas leaves the cell above its index empty, so the header of one column is a lone cell on the right.
  const lone = firstWide - 1;
  const isHeader =
    lone >= 0 && sizes[firstWide] === 2 && !followsGap(firstWide) && rows[lone][1][0][0] === rows[firstWide][1][1][0];
  if (isHeader) return lone;
  // Lone numbers that run on into the wider rows are the first rows of a table with gaps.
  const hasNumbers = rows.slice(0, firstWide).some(([, [[, kind]]]) => kind === 'number');
  return hasNumbers && !followsGap(firstWide) && !isAllText(firstWide) ? 0 : firstWide;
}

/** A wrong guess would lose a row, so what is unclear is refused. */
export function isHeaderRow(
  [[row, cells], ...below]: readonly SheetRow[],
  label: string,
  warn: (message: string) => void,
): boolean {
  const typed = cells.filter((cell) => !isText(cell));
  if (typed.length === 0) return true;
  const columns = groupBy(
    below.flatMap(([, others]) => others),
    ([column]) => column,
  );
  const standsOut = (cell: Cell): boolean => {
    const others = columns.get(cell[0]) ?? [];
    if (isName(cell)) return others.some((other) => !isText(other)) && !others.some(isName);
    return cell[1] === 'moment' && others.length > 0 && others.every(([, kind]) => kind !== 'moment');
  };
  if (cells.some(standsOut)) return true;

  // Headers that count: years, or the 0, 1, 2 that pandas gives to columns without names.
  const start = Number(typed[0][2]);
  const counts = typed.length > 1 && typed.every(([, , text], index) => Number(text) === start + index);
  if (counts && start >= 1900 && start < 2100) return true;
  const isPandasLike = counts && start === 0;
  const hasIndex = below.length > 0 && below[0][1][0][0] < cells[0][0];
  if (isPandasLike && (hasIndex || below.some(([, others]) => others.some(([, , text]) => !/^\d*$/.test(text)))))
    return true;
  if (!isPandasLike && typed.length === cells.length) {
    warn(
      `${label}: row ${row} has no text and is taken as data; name the columns with --columns, or give --header if it is the header`,
    );
    return false;
  }
  throw new TfshardError(
    `${label}: row ${row}, ${listOf(cells.map(([, , text]) => text))}, could be the header or data`,
    {
      hint: 'Give --header if it is the header; otherwise --columns a,b,… or --noheader. --skip_rows passes over rows above it.',
    },
  );
}

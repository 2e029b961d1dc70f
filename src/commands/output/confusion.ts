import type { ClassFigures, Confusion } from '../../models/measures/confusion.js';
import { formatCount, shorten } from '../../support/text.js';

/** A wider matrix would not fit a terminal. */
const MOST_COLUMNS = 30;
const LINE_LENGTH = 100;

export function describeConfusion({ label, matrix, classes, macro, weighted }: Confusion): string {
  const names = classes.map(({ name }) => shorten(name.replaceAll('\n', '\\n'), 40) || '(unknown)');
  const figures = (name: string, { precision, recall, f1, support }: ClassFigures): string[] => [
    name,
    ...[precision, recall, f1].map((value) => value.toFixed(4)),
    formatCount(support),
  ];
  const report = aligned([
    [label, 'precision', 'recall', 'f1', 'support'],
    ...classes.map((own, index) => figures(names[index], own)),
    figures('macro avg', macro),
    figures('weighted avg', weighted),
  ]);
  if (matrix.length > MOST_COLUMNS) return `${report}\n  The confusion matrix is in the output of --json.\n`;
  const grid = (heads: string[], sides: string[]): string =>
    aligned([['true \\ predicted', ...heads], ...matrix.map((row, index) => [sides[index], ...row.map(formatCount)])]);
  const named = grid(names, names);
  if (named.indexOf('\n') <= LINE_LENGTH) return `${report}\n${named}`;
  const numbers = names.map((_, index) => String(index));
  return `${report}\n${grid(
    numbers,
    names.map((name, index) => (name === numbers[index] ? name : `${index} ${name}`)),
  )}`;
}

/** Names to the left, and numbers to the right. */
function aligned(rows: readonly string[][]): string {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const padded = (cell: string, column: number): string => cell[column === 0 ? 'padEnd' : 'padStart'](widths[column]);
  return rows.map((row) => `  ${row.map(padded).join('  ')}\n`).join('');
}

/** Notices rows that may be no data, and cells that keep a column from being numbers, and names the flag for each. */
import type { CsvScanner } from '../../formats/csv/scanner.js';
import { sum } from '../../support/numbers.js';
import { groupBy } from '../../support/objects.js';
import { plural, show } from '../../support/text.js';
import { splitAmount } from '../text/amounts.js';
import { isDecoratedNumber } from '../text/cell-types.js';

/** The first cell of a column that is text. */
export interface StrayCell {
  cell: string;
  place: string;
  /** How many of its file's rows lie above it and below it. */
  above: number;
  below: number;
  listType?: string;
}

/** A row near the end of a part that is headed by a word such as `Total`. */
export interface TotalRow {
  word: string;
  row: number;
  line: number;
}

/** How far from the header or the end a row of units or a total may lie. */
export const EDGE_ROWS = 3;
const TOTAL =
  /^(?:(?:grand |sub-?)?totals?|sums?|summe|gesamt|insgesamt|totale?|totaal|合計|合计|итого|all)(?: \(.*\))?[ :]*$/i;

/** Looks at the last rows of the last scan. */
export function findTotals(scanner: CsvScanner, rowsBefore: number): TotalRow[] {
  const totals: TotalRow[] = [];
  for (let row = Math.max(0, scanner.count - EDGE_ROWS); row < scanner.count; row++) {
    let word = '';
    for (let column = 0; column < scanner.width && word === ''; column++) word = scanner.cellText(row, column).trim();
    if (TOTAL.test(word)) totals.push({ word, row: rowsBefore + row, line: scanner.lines[row] });
  }
  return totals;
}

export function describeTotal(word: string, place: string, rows: number): string {
  return `${place}: the row ${show(word)} is read as data; if it is a total, give --skip_footer ${rows}`;
}

export function describeRepeats(place: string, count: number): string {
  return `${place}: the header occurs again (${plural(count, 'time')} in all) and is read as data; give --drop_repeated_headers to leave it out`;
}

/** A total, a second header row or one odd cell turns a column of numbers into text, which should not go unnoticed. */
export function warnOfStrayText(
  surveys: readonly { columns: string[]; rows?: number; numbers?: number[]; firstText?: (StrayCell | null)[] }[],
  isInferred: (name: string) => boolean,
  warn: (message: string) => void,
): void {
  const findings = surveys.flatMap(({ columns, rows = 0, numbers = [], firstText = [] }) =>
    columns.map((name, index) => ({ name, rows, numbers: numbers[index] ?? 0, text: firstText[index] })),
  );
  for (const [name, parts] of groupBy(findings, (finding) => finding.name)) {
    const text = parts.find((part) => part.text)?.text;
    if (!text || !isInferred(name)) continue;
    const culprit = `${show(text.cell)} at ${text.place}`;
    if (sum(parts.map(({ numbers }) => numbers)) >= 0.5 * sum(parts.map(({ rows }) => rows)))
      warn(`${show(name)} is mostly numbers but stays text, because of ${culprit}; ${adviceOn(name, text)}`);
    else if (text.listType)
      warn(`${show(name)} stays text; to read lists such as ${culprit}, give --types '${name}=${text.listType}'`);
  }
}

function adviceOn(name: string, { cell, above, below }: StrayCell): string {
  if (cell.trim() === name) return 'if that is the header again, give --drop_repeated_headers';
  if (isDecoratedNumber(cell) || splitAmount(cell)?.unit) return `to read such numbers, give --types ${name}=float64`;
  const others = 'see --types and --null_values';
  if (splitAmount(cell) || Math.min(above, below) >= EDGE_ROWS) return others;
  const header = `if its row is units or a second header, give --skip_after_header ${above + 1} (--skip_rows would make it the header)`;
  const footer = `if its row is a total or a note, give --skip_footer ${below + 1}`;
  return `${above <= below ? header : footer}; or ${others}`;
}

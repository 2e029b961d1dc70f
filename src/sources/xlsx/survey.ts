/** What the data rows of a sheet hold, and what the user should know of them. */
import { type Cell, type CellKind, cellName, type SheetRow } from '../../formats/xlsx/cells.js';
import { plural } from '../../support/text.js';
import type { StrayCell } from '../csv/odd-rows.js';
import { countUnit, splitAmount, type UnitUse } from '../text/amounts.js';
import { BOOLEAN, classifyCell, DEFAULT_MARKERS, EMPTY, isDecoratedNumber, NUMBERS, TEXT } from '../text/cell-types.js';

export interface ColumnFacts {
  /** The kinds of cell that were seen, as for CSV. */
  seen: number;
  cells: number;
  numbers: number;
  firstCell: string;
  firstText: Omit<StrayCell, 'below'> | null;
  /** The currencies in cells of text. */
  units: UnitUse<string>[];
}

/** What is said of cells that are not read as they are stored, given how many they are and the first. */
const REMARKS: Partial<Record<CellKind, (count: number, first: string) => string>> = {
  error: (count, first) => `took ${plural(count, 'error cell')} as missing, the first being ${first}`,
  uncalculated: (count, first) =>
    `took ${plural(count, 'formula')} with no cached value as missing, the first being ${first}; to compute them, open the workbook in a spreadsheet program and save it`,
  doubtfulZero: (count, first) =>
    `read ${plural(count, 'formula')} with a cached value of 0 that may never have been computed, the first being ${first}; to compute them, recalculate the workbook in a spreadsheet program and save it`,
  padded: (count, first) =>
    `read ${plural(count, 'number')} formatted with leading zeros as text, the first being ${first}; --types makes them numbers`,
};

/** More rows than this after an empty one are data, and not notes. */
const MAX_FOOTER_ROWS = 5;
const TOTAL = /^\s*(?:(?:grand|sub)[ -]?)?(?:totals?|sum)\s*:?\s*$/i;

export function isMissing([, kind]: Cell): boolean {
  return kind === 'error' || kind === 'uncalculated';
}

export class SheetSurveyor {
  /** By their places in the sheet. */
  readonly columns = new Map<number, ColumnFacts>();
  rows = 0;
  firstRow = 0;
  lastRow = 0;
  private readonly markers: Set<string>;
  private readonly remarkable = new Map<CellKind, { count: number; first: string }>();
  private emptyRows = 0;
  /** The rows since the last empty one, and the most cells that one of them has. */
  private block = { firstRow: 0, rows: 0, widest: 0 };
  private endsInTotal = false;

  constructor(
    private readonly label: string,
    nullValues: readonly string[] | undefined,
  ) {
    this.markers = new Set(nullValues ?? DEFAULT_MARKERS);
  }

  observe([row, cells]: SheetRow): void {
    if (this.rows++ === 0) {
      this.firstRow = row;
    } else if (row > this.lastRow + 1) {
      this.emptyRows += row - this.lastRow - 1;
      this.block = { firstRow: row, rows: 0, widest: 0 };
    }
    this.lastRow = row;
    this.block.rows++;
    this.block.widest = Math.max(this.block.widest, cells.length);
    this.endsInTotal = cells[0][1] === 'text' && cells[0][2].length < 30 && TOTAL.test(cells[0][2]);
    for (const cell of cells) this.observeCell(row, cell);
  }

  /** For a row that is neither data nor empty. */
  passOver([row]: SheetRow): void {
    this.lastRow = row;
  }

  /** The kinds of cell in a column, its gaps included. */
  seenIn(column: number): number {
    const { seen = 0, cells = 0 } = this.columns.get(column) ?? {};
    return cells < this.rows ? seen | EMPTY : seen;
  }

  remarks(): string[] {
    const { block, emptyRows } = this;
    const remarks = [...this.remarkable].map(([kind, { count, first }]) => REMARKS[kind]!(count, first));
    if (emptyRows > 0) remarks.push(`passed over ${plural(emptyRows, 'empty row')}`);
    if (block.firstRow > 0 && block.rows <= MAX_FOOTER_ROWS && block.widest < this.columns.size) {
      remarks.push(
        `what stands apart from row ${block.firstRow} on is read as data; if it is a note or a total, give --skip_footer ${block.rows}`,
      );
    } else if (this.endsInTotal) {
      remarks.push(`row ${this.lastRow} looks like a total, and is read as data; --skip_footer 1 leaves it out`);
    }
    return remarks;
  }

  private observeCell(row: number, cell: Cell): void {
    const [column, kind, text] = cell;
    let facts = this.columns.get(column);
    if (!facts) {
      facts = { seen: 0, cells: 0, numbers: 0, firstCell: cellName(row, column), firstText: null, units: [] };
      this.columns.set(column, facts);
    }
    facts.cells++;
    if (kind in REMARKS) this.noteCell(row, cell);
    let seen = isMissing(cell) ? EMPTY : classifyCell(text, this.markers);
    // Only a cell that is stored as a number is one, whatever its text looks like.
    if (kind !== 'number' && kind !== 'doubtfulZero' && kind !== 'bool' && seen & (NUMBERS | BOOLEAN)) seen = TEXT;
    facts.seen |= seen;
    if (seen & NUMBERS || (seen === TEXT && isDecoratedNumber(text))) facts.numbers++;
    if (seen !== TEXT) return;
    const [unit = '', place] = [splitAmount(text)?.unit, (): string => `${this.label}, cell ${cellName(row, column)}`];
    facts.firstText ??= { cell: text, place: place(), above: this.rows - 1 };
    if (unit !== '') countUnit(facts.units, unit, place());
  }

  private noteCell(row: number, [column, kind, text]: Cell): void {
    const known = this.remarkable.get(kind);
    if (known) known.count++;
    else this.remarkable.set(kind, { count: 1, first: `${text === '' ? '' : `${text} in `}${cellName(row, column)}` });
  }
}

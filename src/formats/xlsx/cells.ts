/** A sheet's cells, as plain JSON. Columns count from 0, and rows from 1 as a spreadsheet shows them. */

export type CellKind =
  | 'text'
  | 'number'
  | 'bool'
  /** A date, a time or a duration, as ISO 8601 text. */
  | 'moment'
  /** A number that its format pads with zeros, as it is shown. */
  | 'padded'
  /** Such as `#DIV/0!`. */
  | 'error'
  /** A formula that was saved without its result. */
  | 'uncalculated'
  /** A formula's result of 0, from a writer that stores 0 for every result it was not told. */
  | 'doubtfulZero';

export type Cell = [column: number, kind: CellKind, text: string];

/** Only cells that hold something are listed, from left to right. */
export type SheetRow = [row: number, cells: Cell[]];

export type CellRange = [firstRow: number, firstColumn: number, lastRow: number, lastColumn: number];

export const MAX_COLUMNS = 16_384;

export function cellName(row: number, column: number): string {
  let letters = '';
  for (let rest = column + 1; rest > 0; rest = Math.floor((rest - 1) / 26))
    letters = String.fromCharCode(65 + ((rest - 1) % 26)) + letters;
  return letters + row;
}

/** The column of a reference such as `AB12`, or -1 if it has none. */
export function columnOfReference(reference: string): number {
  let column = 0;
  for (let at = 0; reference.charCodeAt(at) > 64; at++) column = column * 26 + (reference.charCodeAt(at) & 31);
  return column - 1;
}

export function parseRange(reference: string): CellRange | undefined {
  const match = /^([A-Z]{1,3})(\d{1,9}):([A-Z]{1,3})(\d{1,9})$/.exec(reference);
  if (!match) return undefined;
  return [Number(match[2]), columnOfReference(match[1]), Number(match[4]), columnOfReference(match[3])];
}

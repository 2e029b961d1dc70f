/** XML is slow to parse, so a sheet is parsed once, into a work file with a line of JSON for each few rows. */
import type { Cell, CellRange, SheetRow } from '../../formats/xlsx/cells.js';
import { readSheet, sheetLabel } from '../../formats/xlsx/sheet.js';
import type { Sheet, Workbook } from '../../formats/xlsx/workbook.js';
import { readChunks, writeWith } from '../../storage/files.js';
import { limit, limitError } from '../../support/limits.js';
import { BATCH_BYTES } from '../../columns/column.js';
import { LINE_FEED } from '../../formats/text/byte-search.js';

export interface SheetCopy {
  path: string;
  /** The workbook and the sheet, as messages name them. */
  label: string;
  /** How many rows hold something. */
  rows: number;
  bytes: number;
  /** In the order of their first rows. */
  merged: CellRange[];
}

/** What a cell takes in a line, beside its text. */
const CELL_BYTES = 16;
/** A row becomes as wide as its table, however few cells it has. */
const MAX_LINE_ROWS = 1024;

/** Leaves out the rows up to the number `skipRows`. */
export async function copySheet(workbook: Workbook, sheet: Sheet, path: string, skipRows: number): Promise<SheetCopy> {
  const copy: SheetCopy = { path, label: sheetLabel(workbook, sheet), rows: 0, bytes: 0, merged: [] };
  const maxRowBytes = limit('RECORD_BYTES');
  await writeWith(path, async (writer) => {
    let [held, heldBytes] = [[] as SheetRow[], 0];
    const flush = async (): Promise<void> => {
      const line = Buffer.from(`${JSON.stringify(held)}\n`);
      copy.rows += held.length;
      copy.bytes += line.length;
      [held, heldBytes] = [[], 0];
      await writer.write(line);
    };
    for await (const rows of readSheet(workbook, sheet, copy.merged)) {
      for (const row of rows) {
        if (row[0] <= skipRows) continue;
        const bytes = row[1].reduce((total, [, , text]) => total + text.length + CELL_BYTES, 0);
        if (bytes > maxRowBytes) throw limitError('RECORD_BYTES', `${copy.label}: the size of row ${row[0]}`);
        held.push(row);
        if ((heldBytes += bytes) >= BATCH_BYTES || held.length === MAX_LINE_ROWS) await flush();
      }
    }
    await flush();
  });
  copy.merged.sort(([a], [b]) => a - b);
  return copy;
}

/** Yields rows `[start, end)` of those that hold something, some at a time. */
export async function* readCopy(
  { path, merged }: SheetCopy,
  [start, end]: readonly [number, number],
  fillsMerged = false,
): AsyncGenerator<SheetRow[]> {
  const fill = fillsMerged ? mergeFiller(merged) : undefined;
  let [first, pieces] = [0, [] as Buffer[]];
  for await (let chunk of readChunks(path)) {
    for (let at = chunk.indexOf(LINE_FEED); at >= 0; at = chunk.indexOf(LINE_FEED)) {
      const stored = JSON.parse(Buffer.concat([...pieces, chunk.subarray(0, at)]).toString()) as SheetRow[];
      const wanted = (fill ? stored.map(fill) : stored).slice(Math.max(0, start - first), Math.max(0, end - first));
      if (wanted.length > 0) yield wanted;
      if ((first += stored.length) >= end) return;
      [chunk, pieces] = [chunk.subarray(at + 1), []];
    }
    pieces.push(chunk);
  }
}

/** Returns a function that is given each row in turn. */
function mergeFiller(merged: readonly CellRange[]): (row: SheetRow) => SheetRow {
  let next = 0;
  let open: { range: CellRange; source: Cell }[] = [];
  return ([row, cells]) => {
    open = open.filter(({ range }) => range[2] >= row);
    if (open.length === 0 && !(merged[next]?.[0] <= row)) return [row, cells];
    const byColumn = new Map(cells.map((cell) => [cell[0], cell]));
    for (; merged[next]?.[0] <= row; next++) {
      const source = merged[next][0] === row && byColumn.get(merged[next][1]);
      if (source) open.push({ range: merged[next], source });
    }
    for (const { range, source } of open)
      for (let column = range[1]; column <= range[3]; column++) byColumn.set(column, [column, source[1], source[2]]);
    return [row, [...byColumn.values()].sort(([a], [b]) => a - b)];
  };
}

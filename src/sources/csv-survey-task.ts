import { CsvCursor } from '../formats/csv.js';
import { recordWindows } from '../formats/record-cursor.js';
import type { TaskContext } from '../runners/runner.js';
import { RowCounter } from '../runners/stage.js';
import { locate, RowError } from '../support/errors.js';
import { classifyCell, DEFAULT_MARKERS, TEXT } from './cell-types.js';
import type { CsvSurvey } from './csv-types.js';
import { splitRow, type CsvPart } from './csv.js';

interface Args {
  parts: CsvPart[];
  nullValues?: string[];
  skipsBadRows: boolean;
}

export async function run(args: Args, context: TaskContext): Promise<CsvSurvey[]> {
  const counter = new RowCounter(context);
  const surveys: CsvSurvey[] = [];
  for (const part of args.parts) {
    const cursor = new CsvCursor(part.dialect, part.label);
    const seen = new Array<number>(part.columns.length).fill(0);
    for await (const _window of recordWindows(part, cursor, 'utf8')) {
      if (counter.add(surveyWindow(cursor, seen, part.label, args))) await counter.report();
    }
    surveys.push({ columns: part.columns, delimiter: part.dialect.delimiter, seen });
  }
  await counter.report();
  return surveys;
}

function surveyWindow(cursor: CsvCursor, seen: number[], label: string, { nullValues, skipsBadRows }: Args): number {
  const markers = new Set(nullValues ?? DEFAULT_MARKERS);
  const isCustom = nullValues !== undefined;
  const cells: string[] = [];
  let rows = 0;
  for (; cursor.next(); rows++) {
    try {
      splitRow(cursor, cells, seen.length);
    } catch (error) {
      if (skipsBadRows && error instanceof RowError) continue;
      throw locate(error, `${label}:${cursor.line}`);
    }
    for (let column = 0; column < seen.length; column++) {
      // Once a column is text, only its gaps are still of interest.
      const isSettled = seen[column] & TEXT && !isCustom && cells[column] !== '';
      if (!isSettled) seen[column] |= classifyCell(cells[column], markers, isCustom);
    }
  }
  return rows;
}

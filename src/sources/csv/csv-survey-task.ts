import { CsvCursor } from '../../formats/csv/scanner.js';
import { recordWindows } from '../../formats/text/record-cursor.js';
import { defineTask } from '../../runners/execute.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { locate, RowError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import { classifyCell, DEFAULT_MARKERS, isDecoratedNumber, NUMBERS, TEXT } from '../text/cell-types.js';
import { KNOWN_ROWS, knownRowsPattern } from './csv-known-rows.js';
import { splitRow, type CsvPart } from './reader.js';
import type { CsvSurvey } from './types.js';

interface Args {
  parts: CsvPart[];
  nullValues?: string[];
  skipsBadRows: boolean;
}

export const csvSurveyTask = defineTask('sources/csv/csv-survey-task.js', run);

async function run(args: Args, context: TaskContext): Promise<CsvSurvey[]> {
  const counter = new RowCounter(context);
  const surveys: CsvSurvey[] = [];
  for (const part of args.parts) {
    const cursor = new CsvCursor(part.dialect, part.label);
    const filled = <Value>(value: Value): Value[] => part.columns.map(() => value);
    const survey = {
      columns: part.columns,
      delimiter: part.dialect.delimiter,
      rows: 0,
      seen: filled(0),
      numbers: filled(0),
      firstText: filled<string | null>(null),
    };
    for await (const _window of recordWindows(part, cursor, 'utf8')) {
      if (counter.add(surveyWindow(cursor, survey, part, args))) await counter.report();
    }
    surveys.push(survey);
  }
  await counter.report();
  return surveys;
}

function surveyWindow(
  cursor: CsvCursor,
  survey: Required<CsvSurvey>,
  { label, dialect }: CsvPart,
  { nullValues, skipsBadRows }: Args,
): number {
  const { seen, numbers, firstText } = survey;
  const markers = new Set(nullValues ?? DEFAULT_MARKERS);
  const isCustom = nullValues !== undefined;
  const cells: string[] = [];
  let rows = 0;
  let known: RegExp | undefined;
  const skipKnownRows = (): void => {
    if (rows === KNOWN_ROWS && !isCustom) known = knownRowsPattern(seen, dialect);
    if (!known || rows % KNOWN_ROWS !== 0) return;
    for (known.lastIndex = cursor.position; known.test(cursor.text); rows += KNOWN_ROWS) {
      cursor.position = known.lastIndex;
      cursor.nextLine += KNOWN_ROWS;
      for (let column = 0; column < seen.length; column++) if (!(seen[column] & TEXT)) numbers[column] += KNOWN_ROWS;
    }
  };
  for (; cursor.next(); rows++, skipKnownRows()) {
    try {
      splitRow(cursor, cells, seen.length);
    } catch (error) {
      if (skipsBadRows && error instanceof RowError) continue;
      throw locate(error, `${label}:${cursor.line}`);
    }
    for (let column = 0; column < seen.length; column++) {
      const cell = cells[column];
      // Once a column is text, only its gaps and what may be numbers are still of interest.
      if (seen[column] & TEXT && !isCustom && cell.charCodeAt(0) > 57 && cell.charCodeAt(0) < 128) continue;
      const kind = classifyCell(cell, markers, isCustom);
      if (kind & NUMBERS || (kind === TEXT && isDecoratedNumber(cell))) numbers[column]++;
      if (kind === TEXT) firstText[column] ??= `${show(cell)} at ${label}:${cursor.line}`;
      seen[column] |= kind;
    }
  }
  survey.rows += rows;
  return rows;
}

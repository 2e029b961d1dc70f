import type { Dtype } from '../../columns/dtypes.js';
import { dictOf, type Field } from '../../features/schema.js';
import { CsvCursor, type Dialect } from '../../formats/csv/scanner.js';
import { recordWindows } from '../../formats/text/record-cursor.js';
import { RowError, TfshardError } from '../../support/errors.js';
import type { Row } from '../../support/objects.js';
import { listOf, plural } from '../../support/text.js';
import { rememberLast, rowConverter } from '../../support/unrolled.js';
import { cellConverter, schemaOfColumn, type ColumnRule } from '../text/cell-types.js';
import { byteCursor, sniffCsv } from './sniff.js';
import { needsSurvey, settleColumns, type CsvSurvey } from './types.js';
import { fileOrigin, surveyParts } from '../files/file-origin.js';
import { extensionOf, type Inputs } from '../files/listing.js';
import type { Origin, Part, RowSink } from '../origin.js';
import { cutText, openTextFile, type TextOptions, type TextPart } from '../text/text-file.js';

export interface CsvOptions extends TextOptions {
  /** Any text, such as `::`. The default is found from the file. */
  delimiter?: string;
  /** Names for the columns. The file is then taken to have no header, unless `header` says so. */
  columns?: readonly string[];
  header?: boolean;
  /** Lines to pass over at the top. The default is to find and report a title. */
  skipRows?: number;
  /** The empty string turns quoting off. */
  quote?: string;
  escape?: string;
  /** Cells are text, except as this says. */
  types?: 'infer' | Readonly<Record<string, Dtype | 'infer'>>;
  /** Infers the columns that `types` does not name. */
  inferOthers?: boolean;
  /** Cells that mean a missing value in every typed column, in place of `NA` and the like in numeric ones. */
  nullValues?: readonly string[];
  decimal?: '.' | ',';
}

export const CSV_OPTIONS = [
  'delimiter',
  'columns',
  'header',
  'skipRows',
  'quote',
  'escape',
  'types',
  'inferOthers',
  'nullValues',
  'decimal',
  'encoding',
];
export const CSV_EXTENSIONS = ['.csv', '.tsv', '.tab', '.psv', '.dat', '.data'];

export interface CsvPart extends TextPart {
  dialect: Dialect;
  columns: string[];
}

export function csvOrigin(inputs: Inputs, options: CsvOptions): Origin {
  return fileOrigin<CsvPart, CsvSurvey[], [name: string, rule: ColumnRule][]>(inputs, {
    kind: 'csv',
    options,
    accepts: (path) => [...CSV_EXTENSIONS, '.txt', ''].includes(extensionOf(path)),

    async cut(file, totalBytes, context) {
      const span = await openTextFile(file, options, context);
      const layout = await sniffCsv(span, file.name, options, context.warn);
      if (!layout) {
        context.warn(`${span.label} is empty`);
        return [];
      }
      const { dialect, columns, body } = layout;
      const cursor = byteCursor(dialect, span.label);
      const parts = await cutText(body, cursor, totalBytes);
      if (cursor.emptyRows > 0) context.warn(`${span.label}: passed over ${plural(cursor.emptyRows, 'empty row')}`);
      return parts.map(({ spec, bytes }) => ({ spec: { ...spec, dialect, columns }, bytes }));
    },

    async survey(parts, context) {
      checkHeadersAgree(parts);
      if (!needsSurvey(options, context.needsFeatures))
        return parts.map(({ spec }) => ({ columns: spec.columns, delimiter: spec.dialect.delimiter }));
      const args = { nullValues: options.nullValues, skipsBadRows: context.skipsBadRows };
      return (await surveyParts<CsvSurvey[]>('sources/csv/csv-survey-task.js', parts, args, context)).flat();
    },

    settle(surveys, context) {
      const rules = settleColumns(surveys.flat(), options, context);
      return { shared: rules, features: dictOf(rules.map(([name, rule]): Field => [name, schemaOfColumn(rule)])) };
    },

    read: readCsv,
  });
}

const converterFor = rememberLast<(cells: readonly string[]) => Row>();

async function readCsv(part: CsvPart, rules: [string, ColumnRule][], sink: RowSink): Promise<void> {
  const { columns } = part;
  const convertRow = converterFor(JSON.stringify([columns, rules]), () => {
    const rulesByName = new Map(rules);
    // Only an empty last column can be without a rule.
    const kept = columns.filter((name) => rulesByName.has(name));
    return rowConverter(
      kept,
      kept.map((name) => cellConverter(rulesByName.get(name)!, name)),
    );
  });
  const cursor = new CsvCursor(part.dialect, part.label);
  const cells: string[] = [];
  const parseRow = (): Row | RowError => {
    try {
      splitRow(cursor, cells, columns.length);
      return convertRow(cells);
    } catch (error) {
      if (error instanceof RowError) return error;
      throw error;
    }
  };
  let rowNumber = part.firstRow;
  for await (const _window of recordWindows(part, cursor, 'utf8')) {
    for (; cursor.next(); rowNumber++) {
      sink.line = cursor.line;
      const row = parseRow();
      const pending = row instanceof RowError ? sink.reject(row, cursor.recordText()) : sink.emit(rowNumber, row);
      if (pending) await pending;
    }
  }
}

export function splitRow(cursor: CsvCursor, cells: string[], width: number): void {
  const count = cursor.split(cells);
  if (count === width) return;
  throw new RowError(
    `the row has ${plural(count, 'cell')}, but there ${width === 1 ? 'is' : 'are'} ${plural(width, 'column')}`,
    {
      hint: 'Mend the row, check --delimiter and --skip_rows, or set such rows aside with --on_error skip.',
    },
  );
}

/** Files without headers would each lose their first row to one. */
function checkHeadersAgree(parts: readonly Part<CsvPart>[]): void {
  const first = parts[0]?.spec;
  const known = new Set(first?.columns);
  const isStranger = ({ columns }: CsvPart): boolean =>
    columns !== first.columns &&
    columns.filter((name) => known.has(name)).length * 2 <= Math.min(known.size, columns.length);
  const other = parts.find(({ spec }) => isStranger(spec))?.spec;
  if (!other) return;
  throw new TfshardError(
    `${first.label} has the columns ${listOf(first.columns)}, but ${other.label} has ${listOf(other.columns)}`,
    {
      hint: 'If the files have no header, give --columns a,b,… or --noheader. If they are different tables, build them one at a time.',
    },
  );
}

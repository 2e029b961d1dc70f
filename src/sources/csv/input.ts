import { structColumn } from '../../columns/column.js';
import { dictOf, type Field } from '../../features/schema.js';
import type { CsvScanner } from '../../formats/csv/scanner.js';
import { type RowError, TfshardError } from '../../support/errors.js';
import { listOf } from '../../support/text.js';
import { emitWithFaults, type Fault } from '../emit.js';
import { defineFileOrigin } from '../files/file-origin.js';
import { hasExtension, type InputKind } from '../input-kind.js';
import { type ColumnRule, schemaOfColumn } from '../text/cell-types.js';
import { type TextPart, textReader } from '../text/text-reader.js';
import { CellColumn, ListCellColumn } from './columns.js';
import { type CsvContent, lookForCodes, scannerOf, surveyorOf, surveysOf, warnOfCodes } from './findings.js';
import { CSV_READING_OPTIONS, type CsvOptions, type CsvReading } from './options.js';
import { type CsvLayout, sniffCsv } from './sniff.js';
import { settleColumns } from './types.js';

const CSV_EXTENSIONS = ['.csv', '.tsv', '.tab', '.psv', '.dat', '.data'];

export const csvOrigin = defineFileOrigin(
  'sources/csv/input.js',
  'csv',
  textReader<CsvReading, CsvLayout, CsvContent, [name: string, rule: ColumnRule][], CsvScanner>({
    accepts: hasExtension(...CSV_EXTENSIONS, '.txt', ''),

    async open(span, file, { options, warn }) {
      const body = await sniffCsv(span, file.name, options, warn);
      return 'cause' in body ? body : [body];
    },

    columnCount: ({ columns }) => columns.length,
    checkLayouts: checkHeadersAgree,
    scanner: scannerOf,
    surveyor: surveyorOf,
    review: lookForCodes,

    settle(findings, options, context) {
      const rules = settleColumns(surveysOf(findings, context.warn), options, context);
      warnOfCodes(findings, rules, context.warn);
      return { shared: rules, features: dictOf(rules.map(([name, rule]): Field => [name, schemaOfColumn(rule)])) };
    },

    emitter({ layout }, scanner, shared, sink) {
      const rules = new Map(shared);
      // Only an empty last column can be without a rule.
      const columns = layout.columns.flatMap((name, index) => {
        const rule = rules.get(name);
        return rule ? new (rule.lengths ? ListCellColumn : CellColumn)(scanner, index, name, rule) : [];
      });
      const names = columns.map(({ name }) => name);
      return (first) => {
        const faults = new Map<number, Fault>();
        const onFault = (row: number, error: RowError): void =>
          void (faults.has(row) || faults.set(row, { error, text: () => scanner.textOf(row) }));
        scanner.faults.forEach((error, row) => onFault(row, error));
        const batch = structColumn(
          names,
          columns.map((column) => column.read(onFault)),
          scanner.count,
        );
        return emitWithFaults(sink, { columns: batch, keys: { first }, lines: scanner.lines }, faults);
      };
    },
  }),
);

export const csvInput: InputKind = {
  hasName: hasExtension(...CSV_EXTENSIONS),
  options: CSV_READING_OPTIONS,
  origin: (files, options) =>
    csvOrigin(files, {
      ...Object.fromEntries(CSV_READING_OPTIONS.map((name) => [name, options[name]])),
      types: options.types as CsvOptions['types'],
      inferOthers: true,
      findsSpacedColumns: true,
    }),
};

/** Files without headers would each lose their first row to one. */
function checkHeadersAgree(parts: readonly TextPart<CsvLayout>[]): void {
  const [first, ...others] = parts.map(({ label, layout }) => ({ label, columns: layout.columns }));
  const known = new Set(first?.columns);
  const other = others.find(
    ({ label, columns }) =>
      label !== first.label &&
      columns.filter((name) => known.has(name)).length * 2 <= Math.min(known.size, columns.length),
  );
  if (!other) return;
  throw new TfshardError(
    `${first.label} has the columns ${listOf(first.columns)}, but ${other.label} has ${listOf(other.columns)}`,
    {
      hint: 'If the files have no header, give --columns a,b,… or --noheader. If they are different tables, build them one at a time.',
    },
  );
}

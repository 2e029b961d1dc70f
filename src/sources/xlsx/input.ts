import { basename } from 'node:path';
import { structColumn } from '../../columns/column.js';
import { dictOf, type Field, optionalOf } from '../../features/schema.js';
import { columnOf } from '../../features/values/encoder.js';
import { cellName } from '../../formats/xlsx/cells.js';
import { withWorkbook } from '../../formats/xlsx/workbook.js';
import { displayPath } from '../../storage/paths.js';
import { locate, RowError, TfshardError } from '../../support/errors.js';
import { listOf } from '../../support/text.js';
import { settleColumns } from '../csv/types.js';
import { emitWithFaults, type Fault } from '../emit.js';
import { defineFileOrigin } from '../files/file-origin.js';
import { unpackedPath } from '../files/reader.js';
import { hasExtension, type InputKind } from '../input-kind.js';
import type { RowSink } from '../origin.js';
import { cellConverter, type ColumnRule, schemaOfColumn } from '../text/cell-types.js';
import { chooseSheet } from './choose-sheet.js';
import { XLSX_OPTIONS, type XlsxOptions } from './options.js';
import { copySheet } from './sheet-copy.js';
import { isMissing } from './survey.js';
import { findTable, readDataRows, type SheetTable } from './table.js';

type Rules = [name: string, rule: ColumnRule][];
type Finding = Pick<SheetTable, 'survey'> & { label: string };

/** The last three are taken so that they are refused by name, and not passed over. */
const hasWorkbookExtension = hasExtension('.xlsx', '.xlsm', '.xltx', '.xltm', '.xls', '.xlsb', '.ods');

/** Excel keeps a lock file that starts with `~$` beside a workbook that is open. */
function isWorkbookName(path: string): boolean {
  return hasWorkbookExtension(path) && !basename(path).startsWith('~$');
}

const findingOf = ({ survey, copy }: SheetTable): Finding => ({ survey, label: copy.label });

/** One sheet of each workbook. A sheet is compressed as a whole, so it is one part. */
export const xlsxOrigin = defineFileOrigin<XlsxOptions, SheetTable, Finding, Rules>('sources/xlsx/input.js', 'xlsx', {
  accepts: isWorkbookName,

  async cut(file, context) {
    const { options, warn } = context;
    const label = displayPath(file.path);
    const copy = await withWorkbook(await unpackedPath(file, context), label, async (workbook) => {
      const sheet = await chooseSheet(workbook, options.sheet, warn);
      return sheet && copySheet(workbook, sheet, context.scratchPath(), options.skipRows ?? 0);
    });
    if (!copy) warn(`${label} is empty`);
    const table = copy && (await findTable(copy, options, warn));
    return table ? [{ spec: table, bytes: copy.bytes }] : [];
  },

  survey: async (table) => findingOf(table),
  // Finding the table has seen every cell, so no task is needed.
  plan: async (files) => files.flatMap(({ parts }) => parts.map(({ spec }) => findingOf(spec))),

  settle(findings, { types, nullValues }, context) {
    checkTablesAgree(findings);
    const surveys = findings.map(({ survey }) => survey);
    const rules = settleColumns(surveys, { types, nullValues, inferOthers: true, decimal: '.' }, context);
    return { shared: rules, features: dictOf(rules.map(([name, rule]): Field => [name, schemaOfColumn(rule)])) };
  },

  read: readTable,
});

export const xlsxInput: InputKind = {
  hasName: isWorkbookName,
  options: XLSX_OPTIONS,
  origin: (files, options) =>
    xlsxOrigin(files, {
      ...Object.fromEntries(XLSX_OPTIONS.map((name) => [name, options[name]])),
      types: options.types as XlsxOptions['types'],
    }),
};

async function readTable(table: SheetTable, shared: Rules, sink: RowSink): Promise<void> {
  const { copy, places, survey } = table;
  const rules = new Map(shared);
  const columns = survey.columns.flatMap((name, index) => {
    const rule = rules.get(name);
    // A row at fault has nulls, until it is left out.
    return rule
      ? { name, place: places[index], convert: cellConverter(rule, name), schema: optionalOf(schemaOfColumn(rule)) }
      : [];
  });
  const names = columns.map(({ name }) => name);
  const indexes = new Map(columns.map(({ place }, index) => [place, index]));
  sink.file = copy.label;
  let first = 0;
  for await (const rows of readDataRows(table)) {
    const values = columns.map(() => new Array<unknown>(rows.length).fill(null));
    const faults = new Map<number, Fault>();
    rows.forEach(([row, cells], at) => {
      for (const cell of cells) {
        const index = indexes.get(cell[0]);
        if (index === undefined || isMissing(cell)) continue;
        try {
          if (!cell[2].isWellFormed()) throw new RowError('its text has half of a surrogate pair');
          values[index][at] = columns[index].convert(cell[2]);
        } catch (error) {
          if (!(error instanceof RowError)) throw error;
          locate(error, `cell ${cellName(row, cell[0])}`);
          faults.set(at, { error, text: () => JSON.stringify(cells.map(([, , text]) => text)) });
          break;
        }
      }
    });
    const fields = columns.map(({ name, schema }, index) => columnOf(schema, values[index], name));
    const lines = Float64Array.from(rows, ([row]) => row);
    await emitWithFaults(sink, { columns: structColumn(names, fields, rows.length), keys: { first }, lines }, faults);
    first += rows.length;
  }
}

/** Sheets without headers would each lose their first row to one. */
function checkTablesAgree([first, ...others]: readonly Finding[]): void {
  const known = new Set(first?.survey.columns);
  const other = others.find(
    ({ survey: { columns } }) =>
      columns.filter((name) => known.has(name)).length * 2 <= Math.min(known.size, columns.length),
  );
  if (!other) return;
  throw new TfshardError(
    `${first.label} has the columns ${listOf(first.survey.columns)}, but ${other.label} has ${listOf(other.survey.columns)}`,
    {
      hint: 'If the sheets have no header, give --columns a,b,… or --noheader. If they are different tables, build them one at a time.',
    },
  );
}

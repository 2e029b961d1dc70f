/** Finds the table on a sheet: which rows are its data, and which columns it has. */
import { featureNames } from '../../columns/column-names.js';
import { type Cell, cellName, type CellRange, type SheetRow } from '../../formats/xlsx/cells.js';
import { TfshardError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { plural, show } from '../../support/text.js';
import { describeRepeats } from '../csv/odd-rows.js';
import { type CsvSurvey, numericByType } from '../csv/types.js';
import { countTitles, isHeaderRow, SAMPLE_ROWS } from './header.js';
import type { XlsxOptions } from './options.js';
import { readCopy, type SheetCopy } from './sheet-copy.js';
import { SheetSurveyor } from './survey.js';

interface DataRows {
  copy: SheetCopy;
  /** Which of the copy's rows are data. */
  range: [start: number, end: number];
  fillsMerged: boolean;
  /** Rows with just these cells are left out. */
  droppedHeader?: Cell[];
}

export interface SheetTable extends DataRows {
  /** The sheet's column for each of `survey.columns`. */
  places: number[];
  survey: CsvSurvey;
}

type Warn = (message: string) => void;

/** Undefined where the sheet has no rows of data. */
export async function findTable(copy: SheetCopy, options: XlsxOptions, warn: Warn): Promise<SheetTable | undefined> {
  const { label } = copy;
  const { skipAfterHeader = 0, skipFooter = 0, fillMergedCells: fillsMerged = false } = options;
  const tell: Warn = (message) => warn(`${label}: ${message}`);
  const { header, end: headEnd } = await findHeader(copy, options, warn);
  const range: SheetTable['range'] = [headEnd + skipAfterHeader, copy.rows - skipFooter];
  if (range[0] >= range[1]) {
    warn(`${label} ${header ? 'has no rows below its header' : 'has no rows'}`);
    return undefined;
  }
  const data: DataRows = {
    copy: fillsMerged ? copy : { ...copy, merged: [] },
    range,
    fillsMerged,
    droppedHeader: options.dropRepeatedHeaders ? header?.[1] : undefined,
  };
  const surveyor = new SheetSurveyor(label, options.nullValues);
  const repeats = { count: 0, firstRow: 0 };
  for await (const rows of readCopy(data.copy, range, fillsMerged)) {
    for (const row of rows) {
      if (hasCells(row, data.droppedHeader)) surveyor.passOver(row);
      else surveyor.observe(row);
      if (hasCells(row, header?.[1]) && repeats.count++ === 0) repeats.firstRow = row[0];
    }
  }
  if (repeats.count > 0 && !data.droppedHeader)
    warn(describeRepeats(`${label}, row ${repeats.firstRow}`, repeats.count));
  surveyor.remarks().forEach(tell);
  reportMerged(copy.merged, header, surveyor, fillsMerged, tell);

  const { places, names } = findColumns(header, surveyor, options.columns, label);
  if (places.length > limit('COLUMNS')) throw limitError('COLUMNS', `${label}: a row of ${places.length} columns`);
  const facts = places.map((place) => surveyor.columns.get(place));
  const columns = featureNames(names, header || options.columns ? tell : undefined);
  const isNumeric = numericByType(columns, options);
  const survey: CsvSurvey = {
    columns,
    delimiter: '',
    rows: surveyor.rows,
    seen: places.map((place) => surveyor.seenIn(place)),
    numbers: facts.map((column) => column?.numbers ?? 0),
    firstText: facts
      .map((column) => column?.firstText ?? null)
      .map((text) => text && { ...text, below: surveyor.rows - text.above - 1 }),
    units: facts.map((column, index) => (column && isNumeric[index] ? column.units : null)),
  };
  return { ...data, places, survey };
}

export async function* readDataRows({ copy, range, fillsMerged, droppedHeader }: DataRows): AsyncGenerator<SheetRow[]> {
  for await (const rows of readCopy(copy, range, fillsMerged)) {
    const kept = rows.filter((row) => !hasCells(row, droppedHeader));
    if (kept.length > 0) yield kept;
  }
}

function hasCells([, cells]: SheetRow, wanted: readonly Cell[] | undefined): boolean {
  return (
    cells.length === wanted?.length &&
    cells.every(([column, , text], at) => column === wanted[at][0] && text === wanted[at][2])
  );
}

/** `end` is how many rows the title and the header take. */
async function findHeader(
  copy: SheetCopy,
  options: XlsxOptions,
  warn: Warn,
): Promise<{ header?: SheetRow; end: number }> {
  const sample: SheetRow[] = [];
  for await (const rows of readCopy(copy, [0, SAMPLE_ROWS])) sample.push(...rows);
  if (sample.length === 0 || !(options.header ?? options.columns === undefined)) return { end: 0 };
  const titles = options.skipRows === undefined ? countTitles(sample) : 0;
  if (titles > 0) {
    warn(
      `${copy.label}: took ${plural(titles, 'row')} above row ${sample[titles][0]} for a title, from ${show(sample[0][1][0][2])} on; give --skip_rows 0 if that is data`,
    );
  }
  const hasHeader = options.header ?? isHeaderRow(sample.slice(titles), copy.label, warn);
  const [[row, cells], next] = sample.slice(titles);
  const isGuess = options.header === undefined && options.skipRows === undefined;
  if (isGuess && hasHeader && cells.length === 1 && next?.[0] > row + 1)
    warn(`${copy.label}: took ${show(cells[0][2])} for the header; if it is a title, give --skip_rows ${row}`);
  return hasHeader ? { header: sample[titles], end: titles + 1 } : { end: titles };
}

/** The table starts at the first column that holds something. Under a header, one with no name and no cell is no column. */
function findColumns(
  header: SheetRow | undefined,
  { columns }: SheetSurveyor,
  given: readonly string[] | undefined,
  label: string,
): { places: number[]; names: readonly string[] } {
  const titles = new Map(header?.[1].map(([column, , text]) => [column, text.trim()]));
  const used = [...new Set([...titles.keys(), ...columns.keys()])].sort((a, b) => a - b);
  if (header && !given) return { places: used, names: used.map((place) => titles.get(place) ?? '') };
  const names = given ?? new Array<string>(used.at(-1)! - used[0] + 1).fill('');
  const places = names.length === used.length ? used : names.map((_, index) => used[0] + index);
  const unnamed = used.find((place) => place > (places.at(-1) ?? -1));
  if (unnamed === undefined) return { places, names };
  const cell = columns.get(unnamed)?.firstCell ?? cellName(header![0], unnamed);
  throw new TfshardError(
    `${label}: cell ${cell} lies beyond the ${plural(names.length, 'column')} that --columns names`,
    {
      hint: 'Name every column of the table.',
    },
  );
}

function reportMerged(
  merged: readonly CellRange[],
  header: SheetRow | undefined,
  { firstRow, lastRow }: SheetSurveyor,
  fillsMerged: boolean,
  tell: Warn,
): void {
  const nameOf = (range: CellRange): string => `${cellName(range[0], range[1])}:${cellName(range[2], range[3])}`;
  const inHeader = merged.find(([top, left, , right]) => top === header?.[0] && right > left);
  if (inHeader) {
    tell(
      `the header has merged cells, such as ${nameOf(inHeader)}; if the names are in the next row, give --skip_rows ${inHeader[0]}`,
    );
  }
  const inData = merged.filter(([top]) => top >= firstRow && top <= lastRow);
  if (inData.length > 0 && !fillsMerged) {
    tell(
      `in ${plural(inData.length, 'range')} of merged cells, such as ${nameOf(inData[0])}, only the first cell has the value; --fill_merged_cells gives it to all`,
    );
  }
}

/** A task's side of a command's output: its rows go to a part file, which the driver puts in order. */
import { type Column, structColumn } from '../../columns/column.js';
import { valuesOf } from '../../columns/values.js';
import { columnTypeOf } from '../../features/column-types.js';
import type { LoadSettings } from '../../features/kinds/kind.js';
import type { DictSchema, Field } from '../../features/schema.js';
import { fitColumn } from '../../features/values/fitting.js';
import { loaderFor } from '../../features/values/loading.js';
import { CsvWriter } from '../../formats/csv/writer.js';
import { type ColumnOrValues, fieldWriter, objectWriter } from '../../formats/json/writer.js';
import type { FileFormat } from '../../formats/registry.js';
import { LINE_FEED } from '../../formats/text/byte-search.js';
import { writeWith } from '../../storage/files.js';
import { loggingReads, type ReadLog } from '../../storage/read-log.js';
import { ByteSink } from '../../support/bytes.js';
import { locate } from '../../support/errors.js';
import { joinSplitOutputs, OversizeRow, Spiller, type SplitOutput } from '../../writing/spiller.js';

export interface OutputPart {
  path: string;
  format: 'jsonl' | 'csv' | FileFormat;
  features: DictSchema;
  /** Its place among the parts. */
  index: number;
  split: string;
  rawCsv?: boolean;
  readLog?: ReadLog;
}

export interface PartResult {
  rows: number;
  guardedCells: number;
  notes: string[];
  spilled?: SplitOutput;
}

/** `write` takes the values of each of the part's features, for `count` rows. */
type Fill = (write: (fields: readonly ColumnOrValues[], count: number) => Promise<void>) => Promise<void>;

/** A part's rows sort before those of the next. */
const MAX_PART_ROWS = 2 ** 32;

/** `notes` is what the user should be told once, and may grow while `fill` runs. */
export async function withRowWriter(part: OutputPart, notes: Set<string>, fill: Fill): Promise<PartResult> {
  const result = await loggingReads(part.readLog, () =>
    part.format === 'jsonl' || part.format === 'csv' ? writeText(part, fill) : writeSpill(part, notes, fill),
  );
  return { ...result, notes: [...notes] };
}

function writeText({ path, format, features, rawCsv }: OutputPart, fill: Fill): Promise<Omit<PartResult, 'notes'>> {
  const sink = new ByteSink();
  const csv = new CsvWriter(sink, rawCsv);
  const types = columnTypeOf(features).fields;
  const addJsonLines = (fields: readonly ColumnOrValues[], count: number): void => {
    const writeRow = objectWriter(
      types.map(([name]) => name),
      fields.map((field, index) => fieldWriter(field, types[index][1], sink)),
      sink,
    );
    for (let row = 0; row < count; row++) {
      writeRow(row);
      sink.appendByte(LINE_FEED);
    }
  };
  return writeWith(path, async (file) => {
    let rows = 0;
    await fill((fields, count) => {
      sink.length = 0;
      if (format === 'csv') csv.addRows(fields, count);
      else addJsonLines(fields, count);
      rows += count;
      return file.write(sink.contents());
    });
    return { rows, guardedCells: csv.guardedCells };
  });
}

async function writeSpill(
  { path, format, features, index, split }: OutputPart,
  notes: Set<string>,
  fill: Fill,
): Promise<Omit<PartResult, 'notes'>> {
  const note = (text: string): void => void notes.add(text);
  const keepsColumns = format === 'parquet';
  const ordering = { isShuffled: false, checksTextKeys: false, taskIndex: 0 };
  const spiller = new Spiller(
    { ...ordering, features, keepsColumns, layout: keepsColumns ? 'exact' : 'tfds', spillPath: path },
    note,
  );
  const names = features.fields.map(([name]) => name);
  let rows = 0;
  try {
    await fill(async (fields, count) => {
      const columns: Column[] = [];
      for (const [place, field] of features.fields.entries())
        columns.push(await outputColumn(field, fields[place], note));
      await spiller.add(split, structColumn(names, columns, count), { first: index * MAX_PART_ROWS + rows });
      rows += count;
    });
    return { rows, guardedCells: 0, spilled: joinSplitOutputs(split, await spiller.close()) };
  } catch (error) {
    await spiller.abandon();
    throw error instanceof OversizeRow ? locate(error.cause, 'in the output') : error;
  }
}

async function outputColumn([name, schema]: Field, given: ColumnOrValues, note: LoadSettings['note']): Promise<Column> {
  const load = loaderFor(schema, { note }, name);
  const loaded: unknown[] = [];
  if (load) for (const value of 'kind' in given ? valuesOf(given) : given) loaded.push(await load(value));
  try {
    return fitColumn(schema, load ? loaded : given, name);
  } catch (error) {
    const located = locate(error, 'in the output');
    located.hint = `An output's type is taken from the first block. In a map, declare it: defineMap(…, { features: { … } }).`;
    throw located;
  }
}

/** A task's side of a command's output: its rows go to a part file, which the driver puts in order. */
import { SpillBuffer } from '../../writing/sort/spill-buffer.js';
import { SplitWriter, type SplitOutput } from '../../writing/split-writer.js';
import { RowEncoder } from '../../features/values/encoder.js';
import { imageLoader } from '../../features/values/images.js';
import { jsonFormatter, valueToJson } from '../../formats/json/value-text.js';
import { layoutOf } from '../../features/example/layout.js';
import type { DictSchema } from '../../features/schema.js';
import { writeWith } from '../../storage/files.js';
import { loggingReads, type ReadLog } from '../../storage/read-log.js';
import { locate } from '../../support/errors.js';
import { ownField, type Row } from '../../support/objects.js';

export interface OutputPart {
  path: string;
  format: 'jsonl' | 'csv' | 'tfrecord' | 'parquet';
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

type Fill = (write: (rows: readonly Row[]) => Promise<void>) => Promise<void>;

/** A part's rows sort before those of the next. */
const MAX_PART_ROWS = 2 ** 32;

/** `notes` is what the user should be told once, and may grow while `fill` runs. */
export async function withRowWriter(part: OutputPart, notes: Set<string>, fill: Fill): Promise<PartResult> {
  const result = await loggingReads(part.readLog, () =>
    part.format === 'tfrecord' || part.format === 'parquet' ? writeSpill(part, notes, fill) : writeText(part, fill),
  );
  return { ...result, notes: [...notes] };
}

function writeText({ path, format, features, rawCsv }: OutputPart, fill: Fill): Promise<Omit<PartResult, 'notes'>> {
  const csv = new CsvFormatter(rawCsv);
  const toLine =
    format === 'jsonl'
      ? jsonFormatter(features)
      : (row: Row) => csv.line(features.fields.map(([name]) => ownField(row, name)));
  return writeWith(path, async (file) => {
    let count = 0;
    await fill((rows) => {
      count += rows.length;
      return file.write(Buffer.from(rows.map((row) => `${toLine(row)}\n`).join('')));
    });
    return { rows: count, guardedCells: csv.guardedCells };
  });
}

async function writeSpill(
  { path, format, features, index, split }: OutputPart,
  notes: Set<string>,
  fill: Fill,
): Promise<Omit<PartResult, 'notes'>> {
  const encoder = new RowEncoder(layoutOf(features, format === 'parquet' ? 'exact' : 'tfds'));
  encoder.note = (text) => notes.add(text);
  const loadImages = imageLoader(features, encoder.note);
  const buffer = new SpillBuffer(path);
  const recordForm = format === 'tfrecord' ? 'framed' : 'lists';
  const writer = new SplitWriter(split, buffer, { isShuffled: false, checksTextKeys: false, recordForm, taskIndex: 0 });
  const encode = (row: unknown): number => {
    try {
      return encoder.encode(row);
    } catch (error) {
      const located = locate(error, 'in the output');
      located.hint = `An output's type is taken from the first block. In a map, declare it: defineMap(…, { features: { … } }).`;
      throw located;
    }
  };
  try {
    await fill(async (rows) => {
      for (const row of rows) {
        const size = encode(loadImages ? await loadImages(row) : row);
        const pending = writer.add(index * MAX_PART_ROWS + writer.output.rows, encoder.example, size);
        if (pending) await pending;
      }
    });
    await buffer.close();
  } catch (error) {
    await buffer.abandon();
    throw error;
  }
  return { rows: writer.output.rows, guardedCells: 0, spilled: writer.output };
}

export class CsvFormatter {
  guardedCells = 0;

  constructor(private readonly isRaw = false) {}

  line(values: readonly unknown[]): string {
    return values.map((value) => this.cell(value)).join(',') || '""';
  }

  /** Lists and objects are JSON. Text that a spreadsheet would run as a formula gets a leading apostrophe. */
  private cell(value: unknown): string {
    if (value === null || value === undefined) return '';
    let text = typeof value === 'string' ? value : valueToJson(value).replace(/^"(.*)"$/, '$1');
    const isText = typeof value === 'string' || value instanceof Uint8Array;
    if (isText && !this.isRaw && /^[=+\-@\t\r]/.test(text)) {
      this.guardedCells++;
      text = `'${text}`;
    }
    return text === '' || /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  }
}

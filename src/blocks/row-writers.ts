/** A task's side of a command's output: its rows go to a part file, which the driver puts in order. */
import { SpillBuffer } from '../builders/sort/spill-buffer.js';
import { SplitWriter, type SplitOutput } from '../builders/split-writer.js';
import { RowEncoder } from '../features/encoder.js';
import { imageLoader } from '../features/images.js';
import { jsonFormatter, valueToJson } from '../features/json-rows.js';
import { layoutOf } from '../features/layout.js';
import type { DictSchema } from '../features/schema.js';
import { storageFor } from '../storage/files.js';
import { ownField, type Row } from '../support/objects.js';

export interface OutputPart {
  path: string;
  format: 'jsonl' | 'csv' | 'tfrecord' | 'parquet';
  features: DictSchema;
  /** The position of the part's first row in the whole output. */
  firstRow: number;
  split: string;
  rawCsv?: boolean;
}

export interface PartResult {
  guardedCells: number;
  notes: string[];
  spilled?: SplitOutput;
}

export interface RowWriter {
  write(rows: readonly Row[]): Promise<void>;
  close(): Promise<PartResult>;
}

export async function openRowWriter(part: OutputPart): Promise<RowWriter> {
  if (part.format === 'tfrecord' || part.format === 'parquet') return spillWriter(part);
  const file = await storageFor(part.path).create(part.path);
  const csv = new CsvFormatter(part.rawCsv);
  const format =
    part.format === 'jsonl'
      ? jsonFormatter(part.features)
      : (row: Row) => csv.line(part.features.fields.map(([name]) => ownField(row, name)));
  return {
    write: (rows) => file.write(Buffer.from(rows.map((row) => `${format(row)}\n`).join(''))),
    close: () => file.close().then(() => ({ guardedCells: csv.guardedCells, notes: [] })),
  };
}

function spillWriter({ path, format, features, firstRow, split }: OutputPart): RowWriter {
  const notes = new Set<string>();
  const encoder = new RowEncoder(layoutOf(features, format === 'parquet' ? 'exact' : 'tfds'));
  encoder.note = (text) => notes.add(text);
  const loadImages = imageLoader(features, encoder.note);
  const buffer = new SpillBuffer(path);
  const writer = new SplitWriter(split, buffer, {
    isShuffled: false,
    checksTextKeys: false,
    recordForm: format === 'tfrecord' ? 'framed' : 'lists',
    taskIndex: 0,
  });
  return {
    async write(rows) {
      for (const row of rows) {
        const size = encoder.encode(loadImages ? await loadImages(row) : row);
        const pending = writer.add(firstRow + writer.output.rows, encoder.example, size);
        if (pending) await pending;
      }
    },
    close: () => buffer.close().then(() => ({ guardedCells: 0, notes: [...notes], spilled: writer.output })),
  };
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

// A task's rows on their way to shards: measured, and put in scratch files in a form that the write stage takes.

import { randomBytes } from 'node:crypto';
import type { Batch } from '../columns/column.js';
import { type Layout, layoutOf, type LayoutStyle } from '../features/example/layout.js';
import { toLists } from '../features/example/to-lists.js';
import type { DictSchema } from '../features/schema.js';
import { ExampleWriter } from '../formats/example/writer.js';
import type { BatchKeys } from '../sources/origin.js';
import { exists } from '../storage/files.js';
import type { TfshardError } from '../support/errors.js';
import { limit, limitError } from '../support/limits.js';
import { sum } from '../support/numbers.js';
import { type BatchFile, BatchFileWriter } from './batch-files.js';
import type { Run } from './sort/runs.js';
import { type Ordering, SortingWriter } from './sort/sorting-writer.js';
import { SpillBuffer } from './sort/spill-buffer.js';

/** What one or more tasks made of a split. Its rows are either in runs or in batch files. */
export interface SplitOutput {
  name: string;
  rows: number;
  /** Serialized examples, without framing. */
  bytes: number;
  /** Counted only with shuffling off. */
  textKeys: number;
  runs: Run[];
  /** Hashes of text keys that do not decide the order, and are sorted only to find duplicates. */
  keyRuns: Run[];
  batchFiles: BatchFile[];
}

export interface SpillSettings extends Ordering {
  features: DictSchema;
  layout: LayoutStyle;
  /** The rows come in their final order, and the shards hold typed columns, so no tf.Example need be written. */
  keepsColumns: boolean;
  spillPath: string;
}

/** Thrown for a row of a batch that cannot be stored. */
export class OversizeRow extends Error {
  constructor(
    readonly row: number,
    override readonly cause: TfshardError,
  ) {
    super(cause.message);
  }
}

export class Spiller {
  private readonly splits = new Map<string, { output: SplitOutput; writer: SortingWriter | BatchFileWriter }>();
  private readonly examples = new ExampleWriter();
  private readonly maxRecordBytes = limit('RECORD_BYTES');
  private readonly layout: Layout;
  private readonly path: string;
  private buffer: SpillBuffer | undefined;

  constructor(
    private readonly settings: SpillSettings,
    private readonly note: (text: string, times: number) => void,
  ) {
    this.layout = layoutOf(settings.features, settings.layout);
    // Each attempt at a task has files of its own, so a late one cannot change what another has reported.
    this.path = `${settings.spillPath}-${randomBytes(4).toString('hex')}`;
  }

  /** The batch must fit the features. */
  async add(split: string, batch: Batch, keys: BatchKeys): Promise<void> {
    if (batch.length === 0) return;
    const { output, writer } = this.splits.get(split) ?? this.open(split);
    const lists = toLists(this.layout, batch, this.note);
    const sizes =
      writer instanceof SortingWriter
        ? this.examples.measure(lists, batch.length)
        : this.examples.sizes(lists, batch.length);
    for (let row = 0; row < sizes.length; row++) {
      if (sizes[row] > this.maxRecordBytes)
        throw new OversizeRow(row, limitError('RECORD_BYTES', `a record of ${sizes[row]} bytes`));
      output.bytes += sizes[row];
    }
    output.rows += batch.length;
    await (writer instanceof SortingWriter ? writer.add(this.examples, sizes, keys) : writer.add(batch));
  }

  async close(): Promise<SplitOutput[]> {
    for (const file of this.files()) await file.close();
    return Array.from(this.splits.values(), ({ output }) => output);
  }

  async abandon(): Promise<void> {
    for (const file of this.files()) await file.abandon();
  }

  private files(): (SpillBuffer | BatchFileWriter)[] {
    return this.buffer ? [this.buffer] : Array.from(this.splits.values(), ({ writer }) => writer as BatchFileWriter);
  }

  private open(name: string): { output: SplitOutput; writer: SortingWriter | BatchFileWriter } {
    const output = joinSplitOutputs(name, []);
    if (this.settings.keepsColumns) output.batchFiles.push({ path: `${this.path}-${this.splits.size}`, rows: 0 });
    const writer = this.settings.keepsColumns
      ? new BatchFileWriter(output.batchFiles[0])
      : new SortingWriter(output, (this.buffer ??= new SpillBuffer(this.path)), this.settings);
    this.splits.set(name, { output, writer });
    return { output, writer };
  }
}

export function joinSplitOutputs(name: string, pieces: readonly SplitOutput[]): SplitOutput {
  const total = (field: 'rows' | 'bytes' | 'textKeys'): number => sum(pieces.map((piece) => piece[field]));
  return {
    name,
    rows: total('rows'),
    bytes: total('bytes'),
    textKeys: total('textKeys'),
    runs: pieces.flatMap(({ runs }) => runs),
    keyRuns: pieces.flatMap(({ keyRuns }) => keyRuns),
    batchFiles: pieces.flatMap(({ batchFiles }) => batchFiles),
  };
}

/** Whether the scratch files of an earlier run are still there. */
export async function areSpillsKept(outputs: readonly SplitOutput[]): Promise<boolean> {
  const files = outputs.flatMap(({ runs, keyRuns, batchFiles }) => [...runs, ...keyRuns, ...batchFiles]);
  for (const path of new Set(files.map((file) => file.path))) if (!(await exists(path))) return false;
  return true;
}

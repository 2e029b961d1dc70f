import { layoutOf, type LayoutStyle } from '../features/example/layout.js';
import type { DictSchema } from '../features/schema.js';
import { RowEncoder } from '../features/values/encoder.js';
import { imageLoader, type ImageLoader } from '../features/values/images.js';
import { valueToJson } from '../formats/json/value-text.js';
import { defineTask } from '../runners/execute.js';
import type { TaskContext } from '../runners/runner.js';
import { RowCounter } from '../runners/stage.js';
import type { Emit, Key, RowSink } from '../sources/origin.js';
import type { Route, Source } from '../sources/source.js';
import { loggingReads, type ReadLog } from '../storage/read-log.js';
import { storageFor } from '../storage/registry.js';
import type { FileWriter } from '../storage/storage.js';
import { isThenable, type Pending } from '../support/async.js';
import { locate, RowError } from '../support/errors.js';
import { limit, limitError } from '../support/limits.js';
import { show } from '../support/text.js';
import { rememberLast } from '../support/unrolled.js';
import { SpillBuffer } from '../writing/sort/spill-buffer.js';
import { SplitWriter, type Ordering, type SplitOutput } from '../writing/split-writer.js';
import { feedsOf, type Job } from './job.js';

export interface EncodeArgs extends Ordering {
  job: Job;
  feed: number;
  parts: unknown[];
  shared: unknown;
  features: DictSchema;
  layout: LayoutStyle;
  maxRowsPerSplit?: number;
  spillPath: string;
  readLog?: ReadLog;
  /** Set where bad rows are skipped. */
  rejectsPath?: string;
}

export interface EncodeResult {
  splits: SplitOutput[];
  rejected: number;
  notes: [text: string, count: number][];
}

const encoderFor = rememberLast<RowEncoder>();

/** Unwinds a source once the sample is full. */
class SampleIsFull extends Error {}

/** Reads some parts of a source, checks and encodes the rows, and spills them as sorted runs. */
export const encodeTask = defineTask('builders/encode-task.js', run);

async function run(args: EncodeArgs, context: TaskContext): Promise<EncodeResult> {
  const { split, source } = (await feedsOf(args.job))[args.feed];
  const encoding = new Encoding(args, source, { split: split ?? '' }, new RowCounter(context));
  await loggingReads(args.readLog, async () => {
    try {
      for (const part of args.parts) await source.origin.read(part, args.shared, encoding);
    } catch (error) {
      if (error instanceof SampleIsFull) return;
      await encoding.abandon();
      context.signal?.throwIfAborted();
      throw locate(error, encoding.place());
    }
  });
  return encoding.finish();
}

class Encoding implements RowSink {
  emit: Emit;
  file: string | undefined = undefined;
  line: number | undefined = undefined;
  /** The key of the row in flight, or of the last one if `isInFlight` is false. */
  private key: unknown = undefined;
  private isInFlight = false;
  private readonly encoder: RowEncoder;
  private readonly loadImages: ImageLoader | undefined;
  private readonly buffer: SpillBuffer;
  private readonly writers = new Map<string, SplitWriter>();
  private writer: SplitWriter | undefined = undefined;
  private readonly notes = new Map<string, number>();
  private readonly maxRecordBytes = limit('RECORD_BYTES');
  private rejects: FileWriter | undefined = undefined;
  private rejected = 0;

  constructor(
    private readonly args: EncodeArgs,
    private readonly source: Source,
    private readonly route: Route,
    private readonly counter: RowCounter,
  ) {
    const note = (text: string): void => this.note(text);
    this.encoder = encoderFor(args.job.id, () => new RowEncoder(layoutOf(args.features, args.layout)));
    this.encoder.note = note;
    this.loadImages = imageLoader(args.features, note);
    this.buffer = new SpillBuffer(args.spillPath);
    const throughSteps = source.connect((key, row) => this.accept(key, row), route);
    this.emit = (key, row) => {
      this.key = key;
      this.isInFlight = true;
      const pending = throughSteps(key, row);
      if (pending) return pending.then(() => void (this.isInFlight = false));
      this.isInFlight = false;
      return undefined;
    };
  }

  note(text: string): void {
    this.notes.set(text, (this.notes.get(text) ?? 0) + 1);
  }

  async reject(error: RowError, text?: string): Promise<void> {
    const { rejectsPath } = this.args;
    if (rejectsPath === undefined) throw error;
    this.rejects ??= await storageFor(rejectsPath).create(rejectsPath);
    this.rejected++;
    const { file, line, isInFlight, key, route } = this;
    const entry = {
      split: route.split || undefined,
      key: isInFlight ? key : undefined,
      file,
      line,
      error: error.message,
      row: text,
    };
    await this.rejects.write(Buffer.from(`${valueToJson(entry)}\n`));
  }

  place(): string {
    const { file, line, key, isInFlight, route } = this;
    const where = file === undefined ? undefined : line === undefined ? file : `${file}:${line}`;
    const row = isInFlight
      ? `key ${show(key)}`
      : key !== undefined && file === undefined
        ? `after key ${show(key)}`
        : undefined;
    return [route.split ? `split ${show(route.split)}` : 'while partitioning', row, where].filter(Boolean).join(', ');
  }

  async finish(): Promise<EncodeResult> {
    await this.buffer.close();
    await this.rejects?.close();
    await this.counter.report();
    return {
      splits: [...this.writers.values()].map(({ output }) => output),
      rejected: this.rejected,
      notes: [...this.notes],
    };
  }

  async abandon(): Promise<void> {
    await this.buffer.abandon();
    await this.rejects?.abandon();
  }

  private accept(key: Key, row: unknown): Pending {
    this.key = key;
    const writer = this.writer?.output.name === this.route.split ? this.writer : this.switchSplit();
    if (writer.output.rows === this.args.maxRowsPerSplit) return undefined;
    const loaded = this.loadImages?.(row);
    if (!isThenable(loaded)) return this.store(writer, key, row);
    return Promise.resolve(loaded).then(
      (ready) => this.store(writer, key, ready),
      (error: unknown) => this.refuse(error, row),
    );
  }

  private store(writer: SplitWriter, key: Key, row: unknown): Pending {
    let pending: Pending;
    try {
      const size = this.encoder.encode(row);
      if (size > this.maxRecordBytes) throw limitError('RECORD_BYTES', `a record of ${size} bytes`);
      pending = writer.add(key, this.encoder.example, size);
    } catch (error) {
      return this.refuse(error, row);
    }
    return pending ? pending.then(() => this.afterRow(writer)) : this.afterRow(writer);
  }

  private afterRow(writer: SplitWriter): Pending {
    const { maxRowsPerSplit } = this.args;
    if (writer.output.rows === maxRowsPerSplit) {
      const names = this.source.isPartitioned ? this.source.splitNames : [writer.output.name];
      if (names?.every((name) => this.writers.get(name)?.output.rows === maxRowsPerSplit)) throw new SampleIsFull();
    }
    return this.counter.add() ? this.counter.report() : undefined;
  }

  private refuse(error: unknown, row: unknown): Pending {
    if (!(error instanceof RowError) || this.args.rejectsPath === undefined) throw error;
    return this.reject(error, valueToJson(row));
  }

  private switchSplit(): SplitWriter {
    const { split } = this.route;
    if (!this.writers.has(split)) this.writers.set(split, new SplitWriter(split, this.buffer, this.args));
    return (this.writer = this.writers.get(split)!);
  }
}

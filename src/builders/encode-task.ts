import { type Batch, batchBytesFor, countLeaves } from '../columns/column.js';
import { checkSplitName } from '../datasets/names.js';
import { columnTypeOf } from '../features/column-types.js';
import type { Loader } from '../features/kinds/kind.js';
import { ValueEncoder } from '../features/values/encoder.js';
import { fitBatch } from '../features/values/fitting.js';
import type { ImageCheck } from '../features/values/images.js';
import { loaderFor } from '../features/values/loading.js';
import { valueToJson } from '../formats/json/value-text.js';
import { defineTask } from '../runners/execute.js';
import type { TaskContext } from '../runners/runner.js';
import { RowCounter } from '../runners/stage.js';
import { emitAsRows } from '../sources/emit.js';
import { type BatchKeys, type Emit, type Key, keyAt, type RowSink, type SourceBatch } from '../sources/origin.js';
import type { Source } from '../sources/source.js';
import { type Deal, dealerFor } from '../sources/splitting/dealers.js';
import type { EmitBatch, KeyedBatch, Route } from '../sources/step.js';
import type { PackPlace } from '../sources/tokens/packing.js';
import { loggingReads, type ReadLog } from '../storage/read-log.js';
import { storageFor } from '../storage/registry.js';
import type { FileWriter } from '../storage/storage.js';
import { isThenable, type Pending } from '../support/async.js';
import { locate, RowError } from '../support/errors.js';
import { limit } from '../support/limits.js';
import { Spare } from '../support/spare.js';
import { show } from '../support/text.js';
import { OversizeRow, Spiller, type SpillSettings, type SplitOutput } from '../writing/spiller.js';
import { feedsOf, type Job } from './job.js';

export interface EncodeArgs extends SpillSettings {
  job: Job;
  feed: number;
  parts: unknown[];
  shared: unknown;
  /** Set where the source ends in `split`. */
  deal?: Deal;
  packPlaces?: PackPlace[];
  maxRowsPerSplit?: number;
  checkImages?: ImageCheck;
  keepsOnlyPlaces?: boolean;
  readLog?: ReadLog;
  /** Set where bad rows are skipped. */
  rejectsPath?: string;
}

export interface EncodeResult {
  splits: SplitOutput[];
  rejected: number;
  notes: [text: string, count: number][];
}

/** The rows of one split that came one by one, and are not yet a batch. */
interface HeldRows {
  split: string;
  encoder: ValueEncoder;
  keys: Key[];
  /** All of the split's rows in this task. */
  total: number;
}

/** A task that takes over the encoder of the one before also gets its optimized code. */
const lastEncoder = new Spare<ValueEncoder>();

/** Unwinds a source once the sample is full. */
class SampleIsFull extends Error {}

/** Reads some parts of a source, checks and encodes the rows, and spills them as sorted runs. */
export const encodeTask = defineTask('builders/encode-task.js', run);

async function run(args: EncodeArgs, context: TaskContext): Promise<EncodeResult> {
  const { split, source } = (await feedsOf(args.job))[args.feed];
  const { deal, packPlaces } = args;
  const route = { split: split ?? '', dealer: deal && dealerFor(source.splitRule!, deal), packPlaces };
  const encoding = new Encoding(args, source, route, new RowCounter(context));
  await loggingReads(args.readLog, async () => {
    try {
      await encoding.read();
    } catch (error) {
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
  private readonly load: Loader | undefined;
  private readonly spiller: Spiller;
  private readonly batchBytes: number;
  private readonly splits = new Map<string, HeldRows>();
  private current: HeldRows | undefined = undefined;
  private readonly throughSteps: Emit;
  private readonly pastSteps: Emit;
  private readonly batchesThroughSteps: EmitBatch | undefined;
  private readonly notes = new Map<string, number>();

  private rejects: FileWriter | undefined = undefined;
  private rejected = 0;

  constructor(
    private readonly args: EncodeArgs,
    private readonly source: Source,
    private readonly route: Route,
    private readonly counter: RowCounter,
  ) {
    const note = (text: string, times?: number): void => this.note(text, times);
    route.note = note;
    this.load = loaderFor(args.features, { note, checkImages: args.checkImages });
    this.spiller = new Spiller(args, note);
    // A record that is too large must fill a batch, so that it is found while its place is known.
    this.batchBytes = Math.min(batchBytesFor(countLeaves(columnTypeOf(args.features))), limit('RECORD_BYTES') / 8);
    const accept: Emit = args.keepsOnlyPlaces
      ? (key) => this.accept(key, { place: this.sourceOf(key) })
      : (key, row) => this.accept(key, row);
    this.emit = this.throughSteps = this.tracking(source.connect(accept, route));
    this.pastSteps = this.tracking(accept);
    const isDirect = !this.load && args.maxRowsPerSplit === undefined && !args.keepsOnlyPlaces;
    this.batchesThroughSteps = isDirect ? source.connectBatches((batch) => this.acceptBatch(batch), route) : undefined;
  }

  emitBatch = (batch: SourceBatch): Promise<void> =>
    this.batchesThroughSteps?.(batch) ?? emitAsRows(batch, this, this.throughSteps);

  async read(): Promise<void> {
    try {
      for (const part of this.args.parts) await this.source.origin.read(part, this.args.shared, this);
      await this.route.finish?.();
    } catch (error) {
      if (!(error instanceof SampleIsFull)) throw error;
    }
    for (const held of this.splits.values()) await this.flush(held);
    if (this.current) lastEncoder.keep(this.args.job.id, this.current.encoder);
  }

  note(text: string, times = 1): void {
    this.notes.set(text, (this.notes.get(text) ?? 0) + times);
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
    const splits = await this.spiller.close();
    await this.rejects?.close();
    await this.counter.report();
    return { splits, rejected: this.rejected, notes: [...this.notes] };
  }

  async abandon(): Promise<void> {
    await this.spiller.abandon();
    await this.rejects?.abandon();
  }

  private sourceOf(key: Key): string {
    const { file, line } = this;
    if (file === undefined) return `key ${show(key)}`;
    return line === undefined ? `${file}, key ${show(key)}` : `${file}:${line}`;
  }

  /** Keeps the key of the row in flight, for errors to name. */
  private tracking(emit: Emit): Emit {
    return (key, row) => {
      this.key = key;
      this.isInFlight = true;
      const pending = emit(key, row);
      if (pending) return pending.then(() => void (this.isInFlight = false));
      this.isInFlight = false;
      return undefined;
    };
  }

  private async acceptBatch(batch: KeyedBatch): Promise<void> {
    const fitted = fitBatch(this.args.features, batch.columns);
    if (!fitted) return emitAsRows(batch, this, this.pastSteps);
    const { split } = this.route;
    const held = this.splits.get(split);
    if (held) await this.flush(held);
    await this.spill(split, fitted, batch.keys, batch.lines);
    if (this.counter.add(fitted.length)) await this.counter.report();
  }

  private accept(key: Key, row: unknown): Pending {
    this.key = key;
    const held = this.current?.split === this.route.split ? this.current : this.switchSplit();
    if (held.total === this.args.maxRowsPerSplit) return undefined;
    const loaded = this.load?.(row);
    if (!isThenable(loaded)) return this.store(held, key, row);
    return Promise.resolve(loaded).then(
      (ready) => this.store(held, key, ready),
      (error: unknown) => this.refuse(error, row),
    );
  }

  private store(held: HeldRows, key: Key, row: unknown): Pending {
    try {
      checkKey(key, this.args.isShuffled);
      held.encoder.add(row);
    } catch (error) {
      return this.refuse(error, row);
    }
    held.keys.push(key);
    held.total++;
    return held.encoder.bytes >= this.batchBytes
      ? this.flush(held).then(() => this.afterRow(held))
      : this.afterRow(held);
  }

  private async flush({ split, encoder, keys }: HeldRows): Promise<void> {
    await this.spill(split, encoder.view() as Batch, keys);
    encoder.clear();
    keys.length = 0;
  }

  private async spill(split: string, batch: Batch, keys: BatchKeys, lines?: SourceBatch['lines']): Promise<void> {
    try {
      await this.spiller.add(split, batch, keys);
    } catch (error) {
      if (!(error instanceof OversizeRow)) throw error;
      const key = keyAt(keys, error.row);
      if (key !== this.key || lines) this.line = lines?.[error.row];
      [this.key, this.isInFlight, this.route.split] = [key, true, split];
      throw error.cause;
    }
  }

  private afterRow({ split, total }: HeldRows): Pending {
    const { maxRowsPerSplit } = this.args;
    if (total === maxRowsPerSplit) {
      const names = this.source.isPartitioned ? this.source.splitNames : [split];
      if (names?.every((name) => this.splits.get(name)?.total === maxRowsPerSplit)) throw new SampleIsFull();
    }
    return this.counter.add() ? this.counter.report() : undefined;
  }

  private refuse(error: unknown, row: unknown): Pending {
    if (!(error instanceof RowError) || this.args.rejectsPath === undefined) throw error;
    return this.reject(error, valueToJson(row));
  }

  private switchSplit(): HeldRows {
    const { split } = this.route;
    if (!this.splits.has(split)) {
      const encoder = lastEncoder.take(this.args.job.id) ?? new ValueEncoder(this.args.features);
      this.splits.set(checkSplitName(split), { split, encoder, keys: [], total: 0 });
    }
    return (this.current = this.splits.get(split)!);
  }
}

function checkKey(key: Key, isShuffled: boolean): void {
  if (typeof key === 'string' || Number.isSafeInteger(key)) return;
  if (typeof key !== 'bigint' || (!isShuffled && BigInt.asIntN(64, key) !== key))
    throw new RowError('a key must be text or an exact integer, which with shuffling off must fit 64 bits');
}

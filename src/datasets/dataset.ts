import { availableParallelism } from 'node:os';
import type { Table, TypeMap } from '@uwdata/flechette';
import { copyColumn } from '../columns/builders.js';
import type { Batch } from '../columns/column.js';
import { rowsOf } from '../columns/values.js';
import { columnTypeOf } from '../features/column-types.js';
import { toDictSchema } from '../features/feature.js';
import type { Schema } from '../features/schema.js';
import { ArrowConverter } from '../formats/arrow/converter.js';
import { readUpTo, sizeOf } from '../storage/files.js';
import { joinPath, type PathLike, resolveDataDir } from '../storage/paths.js';
import { mapConcurrently } from '../support/async.js';
import { digestOf, sha256 } from '../support/digest.js';
import { UsageError } from '../support/errors.js';
import { warnCallerOnce } from '../support/host.js';
import { KIB, MIB, sum } from '../support/numbers.js';
import type { Row } from '../support/objects.js';
import { checkChoice, checkCount, checkOptionNames, type Effects } from '../support/options.js';
import { listOf, plural, show } from '../support/text.js';
import { findDataset } from './locate.js';
import type { DatasetInfo } from './metadata/info.js';
import { SERIALIZERS, STREAM_FORMATS, type StreamFormat, type StreamSettings } from './serialize.js';
import { RandomAccess } from './shards/random-access.js';
import { readAhead } from './shards/read-ahead.js';
import { type ShardFormat, ShardReader } from './shards/shard-reader.js';
import { countRows, resolveSlices, type ShardSlice, subslices } from './shards/slices.js';

export interface OpenOptions {
  dataDir?: PathLike;
  /** What `rows`, `batches` and `count` cover unless they are told otherwise. The default is the only split, or `train`. */
  split?: string;
}

export interface ReadOptions {
  split?: string;
  /** The top-level features to read, in this order. The others are not decoded. */
  select?: readonly string[];
  /** The most rows to read. */
  limit?: number;
}

export interface SerializeOptions extends ReadOptions, StreamSettings {
  /** The default is `jsonl`. `json` is one array, and `arrow` an Arrow IPC stream. */
  format?: StreamFormat;
}

/** Reading less than this does not repay starting a thread. */
const THREAD_BYTES = 32 * MIB;

const READ_OPTIONS = ['split', 'select', 'limit'];

export const OPEN_EFFECTS: Effects<OpenOptions> = { dataDir: 'place', split: 'values' };

/** Changes with the dataset's rows or features. TFDS records no hashes, so for its shards their ends stand in. */
export async function datasetStamp({ path, info }: Dataset): Promise<string> {
  const endOf = async (file: string): Promise<string> =>
    sha256(await readUpTo(file, Math.max(0, (await sizeOf(file)) - 4 * KIB), 4 * KIB));
  const shards = info.splits.flatMap((split) => split.shards);
  return digestOf([
    info.features,
    info.splits,
    await mapConcurrently(shards, 16, async (shard) => shard.sha256 ?? endOf(joinPath(path, shard.file))),
  ]);
}

/** Opens `name[/config][:version]` under the data directory, or a version's folder. No code of the dataset's is run. */
export async function openDataset(dataset: PathLike, { dataDir, split }: OpenOptions = {}): Promise<Dataset> {
  const { path, info } = await findDataset(dataset, resolveDataDir(dataDir));
  info.warnings?.forEach(warnCallerOnce);
  return new Dataset(path, info, split);
}

/** A built dataset, ours or TFDS's. Reading it verifies both checksums of every TFRecord or ArrayRecord record. */
export class Dataset implements AsyncIterable<Row> {
  #access: RandomAccess | undefined;
  #lastSplit: { split: string; slices: ShardSlice[]; rows: number } | undefined;

  constructor(
    readonly path: string,
    readonly info: DatasetInfo,
    private readonly chosenSplit?: string,
  ) {
    if (chosenSplit !== undefined) this.slices();
  }

  get defaultSplit(): string {
    const names = this.info.splits.map(({ name }) => name);
    const split = this.chosenSplit ?? (names.length === 1 ? names[0] : names.find((name) => name === 'train'));
    if (split === undefined)
      throw new UsageError(`${this.info.name} has no split named train`, {
        hint: `Choose from ${listOf(names)} with --split.`,
      });
    return split;
  }

  get shardFormat(): ShardFormat {
    const { features, layout, fileFormat, parquetLayout } = this.info;
    return { folder: this.path, features, layout, fileFormat, parquetLayout };
  }

  /** `split` may be any TFDS slice, such as `train[:80%]+test`. */
  slices(split = this.defaultSplit): ShardSlice[] {
    return resolveSlices(split, this.info.splits);
  }

  count(split?: string): number {
    return countRows(this.slices(split));
  }

  /** One row of a split or slice, counted from 0, or from the end if `index` is negative. */
  at(index: number): Promise<Row>;
  at(split: string | undefined, index: number): Promise<Row>;
  async at(...args: [index: number] | [split: string | undefined, index: number]): Promise<Row> {
    const [split = this.defaultSplit, index] = args.length === 1 ? [undefined, ...args] : args;
    if (typeof split !== 'string' || !Number.isInteger(index))
      throw new UsageError(`at takes a split and a whole number, not ${args.map((arg) => show(arg)).join(' and ')}`, {
        hint: `For example: dataset.at('train', 0)`,
      });
    if (this.#lastSplit?.split !== split)
      this.#lastSplit = { split, slices: this.slices(split), rows: this.count(split) };
    const { slices, rows } = this.#lastSplit;
    if (index >= rows || index < -rows)
      throw new UsageError(`there is no row ${index} in ${show(split)}, which has ${plural(rows, 'row')}`, {
        hint: 'Rows are counted from 0, or back from -1.',
      });
    const row = index < 0 ? rows + index : index;
    this.#access ??= new RandomAccess(this.shardFormat, rowBytesOf(this.info) || 0);
    return this.#access.rowOf(subslices(slices, row, row + 1)[0]);
  }

  /** The rows in batches of no fixed size, which is much faster than one at a time. */
  async *batches(split?: string): AsyncGenerator<Row[]> {
    for await (const batch of readBatches(this, { split }).batches) yield rowsOf(batch);
  }

  /** The rows as Arrow tables of no fixed size, which makes no object for a row. 64-bit integers are bigints. */
  async *columns(options: ReadOptions = {}): AsyncGenerator<Table<TypeMap>> {
    const { features, batches } = readBatches(this, checkOptionNames('columns', options, READ_OPTIONS));
    const converter = await ArrowConverter.open(columnTypeOf(toDictSchema(features)));
    for await (const batch of batches) yield converter.table(copyColumn(batch));
  }

  /** The rows as the pieces of one file. */
  async *serialize(options: SerializeOptions = {}): AsyncGenerator<Uint8Array> {
    for await (const piece of serializeDataset(this, options, false)) yield Buffer.from(piece);
  }

  async *rows(split?: string): AsyncGenerator<Row> {
    for await (const batch of this.batches(split)) yield* batch;
  }

  [Symbol.asyncIterator](): AsyncGenerator<Row> {
    return this.rows();
  }
}

/** Like `dataset.serialize`, but each piece may reuse the memory of the one before. A thread keeps its process alive, so only a command asks for one. */
export function serializeDataset(
  dataset: Dataset,
  options: SerializeOptions,
  mayUseThread: boolean,
): AsyncGenerator<Uint8Array> {
  checkOptionNames('serialize', options, [...READ_OPTIONS, 'format', 'rawCsv', 'onWarning']);
  const { features, batches } = readBatches(dataset, options, mayUseThread);
  return SERIALIZERS[checkChoice('--format', options.format, STREAM_FORMATS) ?? 'jsonl'](batches, features, options);
}

function readBatches(
  dataset: Dataset,
  { split, select, limit }: ReadOptions,
  mayUseThread = false,
): { features: Schema; batches: AsyncGenerator<Batch> } {
  if (select?.length === 0) throw new UsageError('--select names no column');
  const { shardFormat: format, info } = dataset;
  const reader = new ShardReader(format, select);
  const slices = subslices(dataset.slices(split), 0, checkCount('--limit', limit, 0) ?? Infinity);
  const { features } = reader;
  const usesThread =
    mayUseThread &&
    features.kind === 'dict' &&
    countRows(slices) * rowBytesOf(info) > THREAD_BYTES &&
    availableParallelism() > 1;
  return {
    features,
    batches: usesThread ? readAhead({ format, select, slices }, columnTypeOf(features)) : reader.read(slices),
  };
}

function rowBytesOf({ splits }: DatasetInfo): number {
  return sum(splits.map(({ bytes }) => bytes)) / sum(splits.map(({ rows }) => rows));
}

import { readUpTo, sizeOf } from '../storage/files.js';
import { joinPath, resolveDataDir, type PathLike } from '../storage/paths.js';
import { mapConcurrently } from '../support/async.js';
import { digestOf, sha256 } from '../support/digest.js';
import { UsageError } from '../support/errors.js';
import { KIB } from '../support/numbers.js';
import type { Row } from '../support/objects.js';
import type { Effects } from '../support/options.js';
import { listOf } from '../support/text.js';
import type { DatasetInfo } from './metadata/info.js';
import { locateDataset } from './locate.js';
import { readInfo } from './metadata/read-info.js';
import { ShardReader, type ShardFormat } from './shards/shard-reader.js';
import { countRows, resolveSlices, type ShardSlice } from './shards/slices.js';

export interface OpenOptions {
  dataDir?: PathLike;
  /** What `rows`, `batches` and `count` cover unless they are told otherwise. The default is the only split, or `train`. */
  split?: string;
}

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
  const path = await locateDataset(dataset, resolveDataDir(dataDir));
  return new Dataset(path, await readInfo(path), split);
}

/** A built dataset, ours or TFDS's. Reading it verifies both checksums of every TFRecord record. */
export class Dataset implements AsyncIterable<Row> {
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

  /** The rows in batches of no fixed size, which is much faster than one at a time. */
  async *batches(split?: string): AsyncGenerator<Row[]> {
    const reader = new ShardReader(this.shardFormat);
    for (const slice of this.slices(split)) yield* reader.read(slice);
  }

  async *rows(split?: string): AsyncGenerator<Row> {
    for await (const batch of this.batches(split)) yield* batch;
  }

  [Symbol.asyncIterator](): AsyncGenerator<Row> {
    return this.rows();
  }
}

/** Rows by their place in a shard. Only what was learnt of the files is kept between calls, never a handle. */
import { builderFor, copyColumn } from '../../columns/builders.js';
import { type Batch, countLeaves, typeOf } from '../../columns/column.js';
import { byteSize, slice } from '../../columns/slices.js';
import { rowsOf } from '../../columns/values.js';
import { SHARD_FORMATS } from '../../formats/registry.js';
import type { ShardRange } from '../../formats/shard-format.js';
import { joinPath } from '../../storage/paths.js';
import { KIB, MIB } from '../../support/numbers.js';
import type { Row } from '../../support/objects.js';
import { RecentValues } from '../../support/recent-values.js';
import { type ShardFormat, ShardReader } from './shard-reader.js';
import type { ShardSlice } from './slices.js';

const BLOCK_BYTES = 8 * KIB;
/** A block larger than this, such as a row group, is decoded once and kept. */
const MAX_REREAD_BYTES = 64 * KIB;
const KEPT_BYTES = 128 * MIB;
/** Roughly what the objects of a block, or of a column, take. */
const OBJECT_BYTES = 160;

export class RandomAccess {
  private readonly blockLists = new RecentValues<ShardRange[]>(KEPT_BYTES, ({ length }) => length * OBJECT_BYTES);
  private readonly decodedBlocks = new RecentValues<Batch>(
    KEPT_BYTES,
    (batch) => byteSize(batch) + countLeaves(typeOf(batch)) * OBJECT_BYTES,
  );
  /** A reader reuses its memory, so calls that overlap take one each. */
  private idleReader: ShardReader | undefined;

  constructor(
    private readonly format: ShardFormat,
    private readonly rowBytes: number,
  ) {}

  /** The first row of the slice. */
  async rowOf({ file, skip, shardRows }: ShardSlice): Promise<Row> {
    const { format, rowBytes } = this;
    const blocks = await this.blockLists.get(file, () =>
      SHARD_FORMATS[format.fileFormat].blocks(
        joinPath(format.folder, file),
        { skip: 0, take: shardRows, shardRows },
        { blockBytes: BLOCK_BYTES, rowBytes },
      ),
    );
    const block = { ...blockHolding(blocks, skip), file };
    if (block.take === 1 || (block.span && block.take * rowBytes <= MAX_REREAD_BYTES))
      return (await this.read({ ...block, skip, take: 1 }, rowsOf))[0][0];
    const batch = await this.decodedBlocks.get(`${block.skip} ${file}`, async () =>
      joined(await this.read(block, copyColumn)),
    );
    return rowsOf(slice(batch, skip - block.skip, skip - block.skip + 1))[0];
  }

  private async read<Kept>(range: ShardSlice, keep: (batch: Batch) => Kept): Promise<Kept[]> {
    const [reader, kept] = [this.idleReader ?? new ShardReader(this.format), [] as Kept[]];
    this.idleReader = undefined;
    for await (const batch of reader.read([range])) kept.push(keep(batch));
    this.idleReader = reader;
    return kept;
  }
}

function blockHolding(blocks: readonly ShardRange[], row: number): ShardRange {
  let [low, high] = [0, blocks.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (blocks[middle].skip <= row) low = middle;
    else high = middle - 1;
  }
  return blocks[low];
}

function joined(batches: readonly Batch[]): Batch {
  if (batches.length === 1) return batches[0];
  const builder = builderFor(typeOf(batches[0]));
  for (const batch of batches) builder.append(batch);
  return builder.view() as Batch;
}

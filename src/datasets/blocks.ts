/** Cuts slices into blocks that can be read on their own, without passing over the rows before them. */
import { FOOTER_BYTES, HEADER_BYTES, readRecords } from '../formats/tfrecord.js';
import type { Runner } from '../runners/runner.js';
import { runStage } from '../runners/stage.js';
import { joinPath } from '../storage/paths.js';
import type { Observer } from '../support/events.js';
import { clamp, KIB, MIB, rangesOf, sum } from '../support/numbers.js';
import type { Dataset } from './dataset.js';
import { wrongLength, type ShardFormat } from './shard-reader.js';
import { countRows, subslices, type ShardSlice } from './slices.js';

const USUAL_BLOCKS = 2000;
const USUAL_TASKS = 16;
const MAX_TASK_BLOCKS = 128;

interface Args {
  format: ShardFormat;
  slice: ShardSlice;
  blockBytes: number;
}

/** The blocks depend on the data alone, never on the runner. */
export async function blocksOf(
  dataset: Dataset,
  split: string,
  runner: Runner,
  observer: Observer,
): Promise<ShardSlice[]> {
  const blockBytes = clamp(sum(dataset.info.splits.map(({ bytes }) => bytes)) / USUAL_BLOCKS, 16 * KIB, 4 * MIB);
  const slices = dataset.slices(split);
  const tasks = slices.map((slice) => ({
    module: 'datasets/blocks.js',
    args: { format: dataset.shardFormat, slice, blockBytes } satisfies Args,
  }));
  return (
    await runStage<ShardSlice[]>(
      runner,
      { title: `Indexing ${dataset.info.name}`, tasks, weights: slices.map(({ take }) => take) },
      observer,
    )
  ).flat();
}

/** Consecutive blocks for one task, with the position of their first row. */
export function groupBlocks(blocks: readonly ShardSlice[]): { blocks: ShardSlice[]; firstRow: number }[] {
  let rows = 0;
  return rangesOf(blocks.length, clamp(Math.ceil(blocks.length / USUAL_TASKS), 1, MAX_TASK_BLOCKS)).map(
    ([start, end]) => {
      const group = blocks.slice(start, end);
      return { blocks: group, firstRow: (rows += countRows(group)) - countRows(group) };
    },
  );
}

export async function run({ format, slice, blockBytes }: Args): Promise<ShardSlice[]> {
  const path = joinPath(format.folder, slice.file);
  if (format.fileFormat === 'parquet') {
    const { rowGroups } = await (await import('../formats/parquet-reader.js')).ParquetFile.open(path);
    const stored = sum(rowGroups.map(({ rows }) => rows));
    if (stored !== slice.shardRows)
      throw wrongLength(path, stored > slice.shardRows ? 'more' : 'fewer', slice.shardRows);
    let first = -slice.skip;
    return rowGroups.flatMap(({ rows }) => subslices([slice], first, (first += rows)));
  }
  const blocks: Required<ShardSlice>[] = [];
  let row = slice.skip;
  for await (const { starts, ends, offset } of readRecords(path, { skip: slice.skip, take: slice.take })) {
    for (let index = 0; index < starts.length; index++, row++) {
      const last = blocks.at(-1)?.span;
      if (!last || last.end - last.start >= blockBytes)
        blocks.push({
          ...slice,
          skip: row,
          take: 0,
          span: { start: offset + starts[index] - HEADER_BYTES, end: 0, firstRow: row },
        });
      const block = blocks[blocks.length - 1];
      block.span.end = offset + ends[index] + FOOTER_BYTES;
      block.take++;
    }
  }
  if (row < slice.skip + slice.take) throw wrongLength(path, 'fewer', slice.shardRows);
  return blocks;
}

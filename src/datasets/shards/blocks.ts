/** Cuts slices into blocks that can be read on their own, without passing over the rows before them. */
import type { Runner } from '../../runners/runner.js';
import { runStage } from '../../runners/stage.js';
import type { Observer } from '../../support/events.js';
import { clamp, KIB, MIB, rangesOf, sum } from '../../support/numbers.js';
import type { Dataset } from '../dataset.js';
import { blocksTask } from './blocks-task.js';
import type { ShardSlice } from './slices.js';

const USUAL_BLOCKS = 2000;
const USUAL_TASKS = 16;
/** More blocks than this are more tasks than were asked for. */
const MAX_BLOCKS = 2048;

/** The blocks depend on the data alone, never on the runner. */
export async function blocksOf(
  dataset: Dataset,
  split: string,
  runner: Runner,
  observer: Observer,
): Promise<ShardSlice[]> {
  const { splits } = dataset.info;
  const totalBytes = sum(splits.map(({ bytes }) => bytes));
  const [blockBytes, rowBytes] = [
    clamp(totalBytes / USUAL_BLOCKS, 16 * KIB, 4 * MIB),
    totalBytes / sum(splits.map(({ rows }) => rows)),
  ];
  const slices = dataset.slices(split);
  const tasks = slices.map((slice) => blocksTask({ format: dataset.shardFormat, slice, blockBytes, rowBytes }));
  return (
    await runStage(
      runner,
      { title: `Indexing ${dataset.info.name}`, tasks, weights: slices.map(({ take }) => take) },
      observer,
    )
  ).flat();
}

/** Consecutive blocks for each task. Neighbours in a shard are joined, so that they are read at once. */
export function groupBlocks(blocks: readonly ShardSlice[], tasks = USUAL_TASKS): ShardSlice[][] {
  return rangesOf(blocks.length, clamp(Math.ceil(blocks.length / tasks), 1, MAX_BLOCKS / tasks)).map((range) =>
    joinNeighbours(blocks.slice(...range)),
  );
}

/**
 * The same, cut at whole batches. TensorFlow rounds the last rows of a batch differently, so only then is a row's
 * result the same from any format and any number of shards.
 */
export function groupInBatches(blocks: readonly ShardSlice[], batchSize: number, maxRows = Infinity): ShardSlice[][] {
  const rows = sum(blocks.map(({ take }) => take));
  const usualRows = Math.min(rows / groupBlocks(blocks).length, Math.max(maxRows, rows / MAX_BLOCKS));
  const taskRows = Math.ceil(usualRows / batchSize) * batchSize;
  const groups: ShardSlice[][] = [];
  let row = 0;
  for (const block of blocks) {
    for (let done = 0, take; done < block.take; done += take, row += take) {
      if (row % taskRows === 0) groups.push([]);
      take = Math.min(block.take - done, taskRows - (row % taskRows));
      groups.at(-1)!.push({ ...block, skip: block.skip + done, take });
    }
  }
  return groups.map(joinNeighbours);
}

export function joinNeighbours(blocks: readonly ShardSlice[]): ShardSlice[] {
  const joined: ShardSlice[] = [];
  for (const block of blocks) {
    const last = joined.at(-1);
    if (last?.file !== block.file || last.skip + last.take !== block.skip) joined.push(block);
    else
      joined[joined.length - 1] = {
        ...last,
        take: last.take + block.take,
        span: last.span && { ...last.span, end: block.span!.end },
      };
  }
  return joined;
}

import { FOOTER_BYTES, HEADER_BYTES, readRecords } from '../../formats/tfrecord/records.js';
import { defineTask } from '../../runners/execute.js';
import { joinPath } from '../../storage/paths.js';
import { sum } from '../../support/numbers.js';
import { wrongLength, type ShardFormat } from './shard-reader.js';
import { subslices, type ShardSlice } from './slices.js';

export interface BlocksArgs {
  format: ShardFormat;
  slice: ShardSlice;
  blockBytes: number;
}

export const blocksTask = defineTask('datasets/shards/blocks-task.js', run);

async function run({ format, slice, blockBytes }: BlocksArgs): Promise<ShardSlice[]> {
  const path = joinPath(format.folder, slice.file);
  if (format.fileFormat === 'parquet') {
    const { rowGroups } = await (await import('../../formats/parquet/file.js')).ParquetFile.open(path);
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

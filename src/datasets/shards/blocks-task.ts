import { SHARD_FORMATS } from '../../formats/registry.js';
import { defineTask } from '../../runners/execute.js';
import { joinPath } from '../../storage/paths.js';
import type { ShardFormat } from './shard-reader.js';
import type { ShardSlice } from './slices.js';

export interface BlocksArgs {
  format: ShardFormat;
  slice: ShardSlice;
  blockBytes: number;
  rowBytes: number;
}

export const blocksTask = defineTask('datasets/shards/blocks-task.js', run);

async function run({ format, slice, ...sizes }: BlocksArgs): Promise<ShardSlice[]> {
  const blocks = await SHARD_FORMATS[format.fileFormat].blocks(joinPath(format.folder, slice.file), slice, sizes);
  return blocks.map((block) => ({ ...slice, ...block }));
}

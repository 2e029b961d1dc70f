import { defineTask } from '../runners/execute.js';
import type { TaskContext } from '../runners/runner.js';
import { RowCounter } from '../runners/stage.js';
import { sha256OfFile } from '../storage/hash-file.js';
import { displayPath, joinPath } from '../storage/paths.js';
import { TfshardError } from '../support/errors.js';
import type { ShardInfo } from './metadata/info.js';
import { ShardReader, type ShardFormat } from './shards/shard-reader.js';

export interface VerifyArgs {
  format: ShardFormat;
  shard: ShardInfo;
}

export interface VerifyOutcome {
  rows: number;
  problem?: string;
}

export const verifyTask = defineTask('datasets/verify-task.js', run);

async function run({ format, shard }: VerifyArgs, context: TaskContext): Promise<VerifyOutcome> {
  const counter = new RowCounter(context);
  try {
    for await (const batch of new ShardReader(format).read([
      {
        file: shard.file,
        skip: 0,
        take: shard.rows,
        shardRows: shard.rows,
      },
    ])) {
      if (counter.add(batch.length)) await counter.report();
    }
    const path = joinPath(format.folder, shard.file);
    if (shard.sha256 !== undefined && (await sha256OfFile(path)) !== shard.sha256) {
      return { rows: 0, problem: `${displayPath(path)} does not have the SHA-256 that was recorded when it was built` };
    }
    await counter.report();
    return { rows: counter.rows };
  } catch (error) {
    if (!(error instanceof TfshardError)) throw error;
    return { rows: counter.rows, problem: error.message };
  }
}

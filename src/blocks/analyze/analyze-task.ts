import { serialize } from 'node:v8';
import { columnsAt, type ShardFormat, ShardReader } from '../../datasets/shards/shard-reader.js';
import type { ShardSlice } from '../../datasets/shards/slices.js';
import { defineTask } from '../../runners/execute.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { writeAll } from '../../storage/files.js';
import { BatchObserver } from './statistics/observer.js';

export interface AnalyzeArgs {
  format: ShardFormat;
  blocks: ShardSlice[];
  only?: string;
  /** Gets each column's summary. A file keeps big integers exact, and the driver's memory small. */
  path: string;
}

export const analyzeTask = defineTask('blocks/analyze/analyze-task.js', run);

async function run({ format, blocks, only, path }: AnalyzeArgs, context: TaskContext): Promise<void> {
  const reader = new ShardReader(format, only === undefined ? undefined : columnsAt(format.features, [only]));
  const [observer, counter] = [new BatchObserver(reader.features, only), new RowCounter(context)];
  for await (const batch of reader.read(blocks)) {
    await observer.observe(batch);
    if (counter.add(batch.length)) await counter.report();
  }
  observer.finish();
  await writeAll(path, serialize(observer.columns.map(({ summary }) => summary.state)));
  await counter.report();
}

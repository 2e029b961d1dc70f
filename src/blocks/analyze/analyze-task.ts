import { serialize } from 'node:v8';
import { ShardReader, type ShardFormat } from '../../datasets/shards/shard-reader.js';
import type { ShardSlice } from '../../datasets/shards/slices.js';
import { defineTask } from '../../runners/execute.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { writeAll } from '../../storage/files.js';
import { RowObserver } from './statistics/row-observer.js';

export interface AnalyzeArgs {
  format: ShardFormat;
  blocks: ShardSlice[];
  only?: string;
  /** Gets each column's summary. A file keeps big integers exact, and the driver's memory small. */
  path: string;
}

export const analyzeTask = defineTask('blocks/analyze/analyze-task.js', run);

async function run({ format, blocks, only, path }: AnalyzeArgs, context: TaskContext): Promise<void> {
  const [observer, reader, counter] = [
    new RowObserver(format.features, only),
    new ShardReader(format),
    new RowCounter(context),
  ];
  for (const slice of blocks) {
    for await (const rows of reader.read(slice)) {
      for (const row of rows) observer.observe(row);
      await observer.settle();
      if (counter.add(rows.length)) await counter.report();
    }
  }
  await writeAll(path, serialize(observer.columns.map(({ summary }) => summary.state)));
  await counter.report();
}

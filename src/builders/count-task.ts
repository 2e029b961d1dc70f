import { defineTask } from '../runners/execute.js';
import type { TaskContext } from '../runners/runner.js';
import { RowCounter } from '../runners/stage.js';
import { scanSource } from '../sources/scan.js';
import { type UnitCounts, UnitCounter } from '../sources/splitting/dealers.js';
import { feedsOf, type Job } from './job.js';

interface Args {
  job: Job;
  feed: number;
  parts: unknown[];
  shared: unknown;
}

/** The first pass of splitting: how many rows of each class or group some parts hold. */
export const countTask = defineTask('builders/count-task.js', run);

async function run({ job, feed, parts, shared }: Args, context: TaskContext): Promise<UnitCounts> {
  const { source } = (await feedsOf(job))[feed];
  const dealer = new UnitCounter(source.splitRule!);
  await scanSource(source, { parts, shared, route: { split: '', dealer }, counter: new RowCounter(context) });
  return dealer.counts;
}

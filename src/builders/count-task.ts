import { defineTask } from '../runners/execute.js';
import type { TaskContext } from '../runners/runner.js';
import { RowCounter } from '../runners/stage.js';
import { scanSource } from '../sources/scan.js';
import { type Deal, dealerFor, type UnitCounts, UnitCounter } from '../sources/splitting/dealers.js';
import type { IdCount, PackPlace } from '../sources/tokens/packing.js';
import { feedsOf, type Job } from './job.js';

interface Args {
  job: Job;
  feed: number;
  parts: unknown[];
  shared: unknown;
  /** What the pass for an earlier step has found. */
  deal?: Deal;
  packPlaces?: PackPlace[];
}

/** The first pass of splitting: how many rows of each class or group some parts hold. */
export const countTask = defineTask('builders/count-task.js', run);

/** The first pass of packing: how many token ids they hold. */
export const countIdsTask = defineTask('builders/count-task.js#ids', countIds);

async function run({ job, feed, parts, shared, packPlaces }: Args, context: TaskContext): Promise<UnitCounts> {
  const { source } = (await feedsOf(job))[feed];
  const dealer = new UnitCounter(source.splitRule!);
  await scanSource(source, {
    parts,
    shared,
    route: { split: '', dealer, packPlaces },
    counter: new RowCounter(context),
  });
  return dealer.counts;
}

async function countIds({ job, feed, parts, shared, deal }: Args, context: TaskContext): Promise<IdCount[]> {
  const { source } = (await feedsOf(job))[feed];
  const route = { split: '', dealer: deal && dealerFor(source.splitRule!, deal), idCounts: new Map<string, IdCount>() };
  await scanSource(source, { parts, shared, route, counter: new RowCounter(context) });
  return [...route.idCounts.values()];
}

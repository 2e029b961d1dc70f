import { defineTask } from '../../runners/execute.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { scanSource } from '../../sources/scan.js';
import { UsageError } from '../../support/errors.js';
import { formatCount, show } from '../../support/text.js';
import { feedsOf, type Job } from '../job.js';

interface Args {
  job: Job;
  feed: number;
  parts: unknown[];
  shared: unknown;
  label: string;
}

const MAX_CLASSES = 1_000_000;

/** The distinct values of the label column. */
export const labelTask = defineTask('builders/from-files/label-task.js', run);

async function run({ job, feed, parts, shared, label }: Args, context: TaskContext): Promise<string[]> {
  const { source } = (await feedsOf(job))[feed];
  const values = new Set<string>();
  const add = (value: unknown): void => {
    // Text may be a slice that keeps its whole batch alive, so a copy is kept.
    if (typeof value === 'string' && !values.has(value)) values.add(structuredClone(value));
    if (values.size > MAX_CLASSES)
      throw new UsageError(
        `--label ${show(label)} has more than ${formatCount(MAX_CLASSES)} distinct values, too many for classes`,
      );
  };
  await scanSource(source, { parts, shared, counter: new RowCounter(context), readers: [[label, add]] });
  return [...values];
}

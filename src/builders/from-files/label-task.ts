import { fieldOf } from '../../columns/column.js';
import { valuesOf } from '../../columns/values.js';
import { defineTask } from '../../runners/execute.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { emitAsRows } from '../../sources/emit.js';
import type { RowSink } from '../../sources/origin.js';
import { UsageError } from '../../support/errors.js';
import type { Row } from '../../support/objects.js';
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

/** The distinct values of the label column. Bad rows are left for the build to report. */
export const labelTask = defineTask('builders/from-files/label-task.js', run);

async function run({ job, feed, parts, shared, label }: Args, context: TaskContext): Promise<string[]> {
  const { source } = (await feedsOf(job))[feed];
  const counter = new RowCounter(context);
  const values = new Set<string>();
  const add = (value: unknown): void => {
    // Text may be a slice that keeps its whole batch alive, so a copy is kept.
    if (typeof value === 'string' && !values.has(value)) values.add(structuredClone(value));
    if (values.size > MAX_CLASSES)
      throw new UsageError(
        `--label ${show(label)} has more than ${formatCount(MAX_CLASSES)} distinct values, too many for classes`,
      );
  };
  const emit = source.connect(
    (_key, row) => {
      add((row as Row)[label]);
      return counter.add() ? counter.report() : undefined;
    },
    { split: '' },
  );
  const emitBatch: RowSink['emitBatch'] = async (batch) => {
    if (source.steps.length > 0) return emitAsRows(batch, {}, emit);
    const column = fieldOf(batch.columns, label);
    if (column) valuesOf(column).forEach(add);
    if (counter.add(batch.columns.length)) await counter.report();
  };
  const sink: RowSink = { emit, emitBatch, reject: () => undefined, note() {} };
  for (const part of parts) await source.origin.read(part, shared, sink);
  return [...values];
}

import { defineTask } from '../../runners/execute.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { writeWith } from '../../storage/files.js';
import { sum } from '../../support/numbers.js';
import { mergeRuns, type MergeRange } from './merge.js';
import { RunWriter, type Run } from './runs.js';

/** Merges runs only to look for duplicate keys. */
export const checkKeysTask = defineTask('writing/sort/merge-task.js#check', async (range: MergeRange, context) => {
  const counter = new RowCounter(context);
  await mergeRuns(range, () => (counter.add() ? counter.report() : undefined));
});

export const mergeTask = defineTask('writing/sort/merge-task.js', mergeIntoOne);

function mergeIntoOne({ range, path }: { range: MergeRange; path: string }, context: TaskContext): Promise<Run> {
  const counter = new RowCounter(context);
  return writeWith(path, async (file) => {
    const writer = new RunWriter(path, file);
    writer.beginRun(sum(range.runs.map(({ bytes }) => bytes)));
    await mergeRuns(range, (view, at) => {
      counter.add();
      return writer.add(view, at) ? writer.flush().then(() => counter.report()) : undefined;
    });
    return writer.endRun();
  });
}

import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { writeWith } from '../../storage/files.js';
import { sum } from '../../support/numbers.js';
import { mergeRuns, type MergeRange } from './merge.js';
import { RunWriter, type Run } from './runs.js';

/** Merges runs into one. Without a `path` it only looks for duplicate keys. */
export async function run(
  { range, path }: { range: MergeRange; path?: string },
  context: TaskContext,
): Promise<Run | null> {
  const counter = new RowCounter(context);
  if (path === undefined) {
    await mergeRuns(range, () => (counter.add() ? counter.report() : undefined));
    return null;
  }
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

import { defineTask } from '../../runners/execute.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import type { FileEntry } from '../files/listing.js';
import { isSettled, type MediaFacts, type Medium, newMediaFacts, observeMediaFile } from './media-survey.js';

export const mediaSurveyTask = defineTask('sources/folders/media-survey-task.js', run);

async function run({ medium, files }: { medium: Medium; files: FileEntry[] }, task: TaskContext): Promise<MediaFacts> {
  const [facts, counter] = [newMediaFacts(medium), new RowCounter(task)];
  for (const { path } of files) {
    await observeMediaFile(facts, path);
    if (counter.add()) await counter.report();
    if (isSettled(facts)) break;
  }
  await counter.report();
  return facts;
}

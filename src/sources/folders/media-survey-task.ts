import { inspectImage } from '../../formats/images/image.js';
import { defineTask } from '../../runners/execute.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { readAll } from '../../storage/files.js';
import { displayPath } from '../../storage/paths.js';
import { locate, RowError } from '../../support/errors.js';
import type { FileEntry } from '../files/listing.js';

export interface ImageSurvey {
  /** At most two of each: enough to tell whether the size is fixed. */
  heights: number[];
  widths: number[];
  allGrey: boolean;
  allAlpha: boolean;
}

export const imageSurveyTask = defineTask('sources/folders/image-survey-task.js', run);

async function run({ parts }: { parts: FileEntry[] }, context: TaskContext): Promise<ImageSurvey> {
  const counter = new RowCounter(context);
  const survey: ImageSurvey = { heights: [], widths: [], allGrey: true, allAlpha: true };
  const remember = (seen: number[], length: number): unknown =>
    seen.length < 2 && !seen.includes(length) && seen.push(length);
  for (const { path } of parts) {
    try {
      const { height, width, isGrey, hasAlpha } = await inspectImage(await readAll(path));
      remember(survey.heights, height);
      remember(survey.widths, width);
      survey.allGrey &&= isGrey;
      survey.allAlpha &&= hasAlpha;
    } catch (error) {
      // The build itself names a corrupt image, or sets it aside.
      if (!(error instanceof RowError)) throw locate(error, displayPath(path));
    }
    if (counter.add()) await counter.report();
    const isSettled = survey.heights.length > 1 && survey.widths.length > 1 && !survey.allGrey && !survey.allAlpha;
    if (isSettled) break;
  }
  await counter.report();
  return survey;
}

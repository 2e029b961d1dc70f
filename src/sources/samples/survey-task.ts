import { defineTask } from '../../runners/execute.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import type { MemberFindings } from './member-features.js';
import { MemberSurvey } from './member-survey.js';
import { membersOf, type SamplePart } from './parts.js';

export const sampleSurveyTask = defineTask('sources/samples/survey-task.js', run);

async function run(
  { parts, encoding }: { parts: SamplePart[]; encoding?: string },
  task: TaskContext,
): Promise<MemberFindings> {
  const [survey, counter] = [new MemberSurvey(encoding), new RowCounter(task)];
  for (const part of parts) {
    for (const member of membersOf(part)) await survey.observe(member);
    if (counter.add()) await counter.report();
  }
  await counter.report();
  return { samples: parts.length, columns: survey.facts };
}

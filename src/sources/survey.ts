import type { Task } from '../runners/runner.js';
import { runStage } from '../runners/stage.js';
import { digestOf } from '../support/digest.js';
import { sum } from '../support/numbers.js';
import { groupParts, isLargeInput, type Part, type PlanContext } from './origin.js';

/** Runs a task for each group of parts, and returns the results in order. */
export function surveyParts<Spec, Result>(
  parts: readonly Part<Spec>[],
  taskFor: (specs: Spec[]) => Task<Result>,
  context: PlanContext,
): Promise<Result[]> {
  const groups = groupParts(parts);
  const weights = groups.map((group) => sum(group.map(({ bytes }) => bytes)));
  const tasks = groups.map((group) => taskFor(group.map(({ spec }) => spec)));
  return runStage(
    context.journal.around<Result>(context.runner, { nameOf: digestOf, holds: async () => true }),
    { title: 'Inferring types', tasks, weights, isLarge: isLargeInput(sum(weights)) },
    context.observer,
  );
}

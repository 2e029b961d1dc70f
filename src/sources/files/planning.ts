// Cutting and surveying a source's files: in the driver where they are small, and otherwise as tasks.

import { defineTask } from '../../runners/execute.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter, runStage } from '../../runners/stage.js';
import { sum } from '../../support/numbers.js';
import { groupParts, isLargeInput, type Part, type PlanContext } from '../origin.js';
import { surveyParts } from '../survey.js';
import type { InputFile } from './listing.js';
import type { CutContext, CutFile, FileReader, SurveyRequest } from './reader.js';

type Planner<Options, Spec, Finding> = (
  files: InputFile[],
  options: Options,
  context: PlanContext,
) => Promise<{ cuts: CutFile<Spec>[]; findings: Finding[] }>;

interface CutArgs<Options> extends Omit<CutContext<Options>, 'scratchPath' | 'warn'> {
  files: InputFile[];
  /** Converted copies go to paths that start with this. */
  scratchStem: string;
}

/** `module` is the path under `src` of the module that calls this, as `defineTask` takes it. */
export function definePlanner<Options, Spec, Finding>(
  module: string,
  reader: FileReader<Options, Spec, Finding, unknown>,
): Planner<Options, Spec, Finding> {
  const cutFiles = async (
    { files, scratchStem, ...rest }: CutArgs<Options>,
    task: TaskContext,
  ): Promise<CutFile<Spec>[]> => {
    const [cuts, counter] = [[] as CutFile<Spec>[], new RowCounter(task)];
    let copies = 0;
    for (const file of files) {
      const warnings: string[] = [];
      const context = {
        ...rest,
        scratchPath: () => `${scratchStem}-${copies++}`,
        warn: (message: string) => void warnings.push(message),
      };
      cuts.push({ file, parts: await reader.cut(file, context), warnings });
      await counter.report();
    }
    return cuts;
  };
  const surveySpecs = async (
    { specs, ...request }: SurveyRequest<Options> & { specs: Spec[] },
    task: TaskContext,
  ): Promise<Finding[]> => {
    const [findings, counter] = [[] as Finding[], new RowCounter(task)];
    for (const spec of specs) findings.push(await reader.survey(spec, request, counter));
    await counter.report();
    return findings;
  };
  const [cutTask, surveyTask] = [defineTask(`${module}#cut`, cutFiles), defineTask(`${module}#survey`, surveySpecs)];

  return async (files, options, context) => {
    const { runner, observer, scratchPath, needsFeatures, skipsBadRows } = context;
    const totalBytes = sum(files.map(({ size }) => size));
    const here: TaskContext = { report() {}, signal: observer.signal };
    const argsFor = (some: InputFile[]): CutArgs<Options> => ({
      files: some,
      options,
      totalBytes,
      scratchStem: scratchPath(),
    });
    const cutSideBySide = async (): Promise<CutFile<Spec>[]> => {
      const groups = groupParts(files.map((file) => ({ spec: file, bytes: file.size })));
      const tasks = groups.map((group) => cutTask(argsFor(group.map(({ spec }) => spec))));
      return (await runStage(runner, { title: 'Finding the rows', tasks, isLarge: true }, observer)).flat();
    };
    const survey = async (parts: readonly Part<Spec>[]): Promise<Finding[]> => {
      const request = { options, needsFeatures, skipsBadRows };
      if (!isLargeInput(sum(parts.map(({ bytes }) => bytes))))
        return surveySpecs({ ...request, specs: parts.map(({ spec }) => spec) }, here);
      return (await surveyParts(parts, (specs) => surveyTask({ ...request, specs }), context)).flat();
    };

    const cuts = await (files.length > 1 && isLargeInput(totalBytes)
      ? cutSideBySide()
      : cutFiles(argsFor(files), here));
    try {
      const tools = { survey, context: { options, totalBytes, scratchPath } };
      return { cuts, findings: await (reader.plan?.(cuts, tools) ?? survey(cuts.flatMap(({ parts }) => parts))) };
    } finally {
      for (const warning of cuts.flatMap(({ warnings }) => warnings)) context.warn(warning);
    }
  };
}

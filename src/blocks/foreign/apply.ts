import { absolutePath, type PathLike } from '../../storage/paths.js';
import { UsageError } from '../../support/errors.js';
import type { Effects } from '../../support/options.js';
import { BLOCK_EFFECTS, withBlocks, type BlockOptions } from '../block-job.js';
import { decidingOptions, runMapping } from '../map/mapping.js';
import { OUTPUT_EFFECTS, withDestination, type OutputOptions } from '../output/destination.js';
import type { OutputResult } from '../output/output.js';
import { applyTasks, type ApplyArgs } from './apply-task.js';
import type { ModelChoice } from './engine.js';
import { locateModel } from './locate.js';
import { findModelFiles, pathsOfModels } from './model-files.js';

export interface ModelOptions extends Omit<ModelChoice, 'inputs'> {
  /** The column for each input that has another name. */
  feed?: Readonly<Record<string, string>>;
}

export type ModelOutputOptions = BlockOptions & OutputOptions & ModelOptions & { keep?: readonly string[] };

export const MODEL_OUTPUT_EFFECTS: Effects<ModelOutputOptions> = {
  ...BLOCK_EFFECTS,
  ...OUTPUT_EFFECTS,
  feed: 'values',
  signature: 'values',
  tags: 'values',
  outputs: 'values',
  keep: 'form',
};

/** Runs a model from elsewhere on every row. */
export async function applyModel(model: PathLike, options: ModelOutputOptions): Promise<OutputResult> {
  const { signature, tags, outputs, feed = {}, keep = [] } = options;
  const { path } = await locateModel(absolutePath(model));
  const args: ApplyArgs = { source: { path, signature, tags, outputs, inputs: Object.keys(feed) }, feed };
  const files = await findModelFiles({ path }, path);
  const mapping = {
    identity: [files.digest, decidingOptions(options, MODEL_OUTPUT_EFFECTS)],
    inputFiles: pathsOfModels(files),
    title: 'Predicting',
    tasks: applyTasks(args),
    keep,
    replaces: false,
    fillsBatches: true,
  };
  return withDestination(options, (destination) =>
    withBlocks(options, destination, async (job) => {
      await job.runner.require?.([path]);
      return runMapping(job, mapping, destination, options);
    }),
  );
}

export function refuseModelOptions(options: ModelOptions, others: readonly (keyof ModelOptions)[] = []): void {
  const given = (['feed', 'signature', 'tags', ...others] as const).find((name) => options[name] !== undefined);
  if (given) throw new UsageError(`--${given} is for a model from elsewhere`);
}

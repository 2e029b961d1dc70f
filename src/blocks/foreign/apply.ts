import { absolutePath, type PathLike } from '../../storage/paths.js';
import { UsageError } from '../../support/errors.js';
import { withBlocks, type BlockOptions } from '../block-job.js';
import { runMapping } from '../mapping.js';
import { withDestination, type OutputOptions } from '../destination.js';
import type { OutputResult } from '../output.js';
import { findModelFiles } from './model-files.js';
import type { ApplyArgs } from './apply-task.js';
import type { ModelChoice } from './engine.js';
import { locateModel } from './locate.js';

export interface ModelOptions extends Omit<ModelChoice, 'inputs'> {
  /** The column for each input that has another name. */
  feed?: Readonly<Record<string, string>>;
}

/** Runs a model from elsewhere on every row. */
export async function applyModel(
  model: PathLike,
  options: BlockOptions & OutputOptions & ModelOptions & { keep?: readonly string[] },
): Promise<OutputResult> {
  const { signature, tags, outputs, feed = {}, keep = [] } = options;
  const { path } = await locateModel(absolutePath(model));
  const args: ApplyArgs = { source: { path, signature, tags, outputs, inputs: Object.keys(feed) }, feed };
  const identity = [args, (await findModelFiles({ path }, path)).digest];
  const mapping = {
    identity,
    title: 'Predicting',
    module: 'blocks/foreign/apply-task.js',
    args,
    keep,
    replaces: false,
  };
  return withDestination(options, (destination) =>
    withBlocks(
      options,
      () => {},
      async (job) => {
        await job.runner.require?.([path]);
        return runMapping(job, mapping, destination, options);
      },
    ),
  );
}

export function refuseModelOptions(options: ModelOptions, others: readonly (keyof ModelOptions)[] = []): void {
  const given = (['feed', 'signature', 'tags', ...others] as const).find((name) => options[name] !== undefined);
  if (given) throw new UsageError(`--${given} is for a model from elsewhere`);
}

import type { PathLike } from '../../storage/paths.js';
import type { Effects } from '../../support/options.js';
import { BLOCK_EFFECTS, type BlockOptions } from '../block-job.js';
import { decidingOptions, type Mapping, runMapping } from '../map/mapping.js';
import { OUTPUT_EFFECTS, withDestination, type OutputOptions } from '../output/destination.js';
import type { OutputResult } from '../output/output.js';
import { applyTasks } from './apply-task.js';
import { pathsOfModels } from './model-files.js';
import { MODEL_EFFECTS, type ModelOptions, withForeignModel } from './model-job.js';
import { TEXTS_IN_TASK } from './onnx/job-rules.js';

export type ModelOutputOptions = BlockOptions & OutputOptions & ModelOptions & { keep?: readonly string[] };

export const MODEL_OUTPUT_EFFECTS: Effects<ModelOutputOptions> = {
  ...BLOCK_EFFECTS,
  ...OUTPUT_EFFECTS,
  ...MODEL_EFFECTS,
  keep: 'form',
};

/** Runs a model from elsewhere on every row. */
export function applyModel(model: PathLike, options: ModelOutputOptions): Promise<OutputResult> {
  return withDestination(options, (destination) =>
    withForeignModel(model, options, destination, (job, ref, found) => {
      const mapping: Mapping = {
        identity: [found.provenance.sha256, ref.usualColumns, decidingOptions(options, MODEL_OUTPUT_EFFECTS)],
        inputFiles: pathsOfModels({ models: [found] }),
        models: [found.provenance],
        title: 'Predicting',
        tasks: applyTasks({ model: ref }),
        keep: options.keep ?? [],
        replaces: false,
        fillsBatches: true,
        ...(ref.tokenizerFolder && { maxTaskRows: TEXTS_IN_TASK, opensEverywhere: true }),
      };
      return runMapping(job, mapping, destination, options);
    }),
  );
}

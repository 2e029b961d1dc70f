import type { BlockOptions } from '../../blocks/block-job.js';
import { applyModel, MODEL_OUTPUT_EFFECTS } from '../../blocks/foreign/apply.js';
import { type ModelOptions, refuseModelOptions } from '../../blocks/foreign/model-job.js';
import { decidingOptions, runMapping } from '../../blocks/map/mapping.js';
import { withDestination, type OutputOptions } from '../../blocks/output/destination.js';
import type { OutputResult } from '../../blocks/output/output.js';
import { isHubAddress } from '../../builders/downloads/hub/address.js';
import { filesReadBy, moduleIdentity } from '../../runners/modules/outside-reads.js';
import { sha256OfFile } from '../../storage/hash-file.js';
import { absolutePath, type PathLike } from '../../storage/paths.js';
import type { Effects } from '../../support/options.js';
import { currentRunFolder, readManifest } from '../store/model-folder.js';
import { withTrainedModel } from './open-model.js';
import { predictTasks, type PredictArgs } from './predict-task.js';

export interface PredictOptions extends BlockOptions, OutputOptions, ModelOptions {
  /** Columns of the input to copy, unchanged; `*` is all. */
  keep?: readonly string[];
}

export const PREDICT_EFFECTS: Effects<PredictOptions> = MODEL_OUTPUT_EFFECTS;

/** Writes a row for each input row, in input order. `model` is a `modelDir` of `train`, or a model from elsewhere. */
export async function predict(model: PathLike, options: PredictOptions): Promise<OutputResult> {
  if (isHubAddress(model) || !(await readManifest(await currentRunFolder(absolutePath(model)))))
    return applyModel(model, options);
  refuseModelOptions(options);
  return withDestination(options, (destination) =>
    withTrainedModel(model, options, { needsLabels: false, replaced: destination.replaced }, async (job, trained) => {
      const { outputs, keep = [], eager } = options;
      const { module, folder, weightsPath } = trained;
      const args: PredictArgs = { model: trained, outputs };
      const identity = [
        await sha256OfFile(weightsPath),
        await readManifest(folder),
        await moduleIdentity(module),
        decidingOptions(options, PREDICT_EFFECTS),
        eager,
      ];
      return runMapping(
        job,
        {
          title: 'Predicting',
          tasks: predictTasks(args),
          identity,
          inputFiles: [weightsPath, ...filesReadBy(module)],
          keep,
          replaces: false,
          fillsBatches: true,
        },
        destination,
        options,
      );
    }),
  );
}

import type { BlockOptions } from '../blocks/block-job.js';
import { applyModel, refuseModelOptions, type ModelOptions } from '../blocks/foreign/apply.js';
import { runMapping } from '../blocks/mapping.js';
import { withDestination, type OutputOptions } from '../blocks/destination.js';
import type { OutputResult } from '../blocks/output.js';
import { sha256OfFile } from '../storage/hash-file.js';
import { absolutePath, type PathLike } from '../storage/paths.js';
import { readManifest } from './model-folder.js';
import type { PredictArgs } from './predict-task.js';
import { withTrainedModel } from './trained.js';

export interface PredictOptions extends BlockOptions, OutputOptions, ModelOptions {
  /** Columns of the input to copy, unchanged; `*` is all. */
  keep?: readonly string[];
}

/** Writes a row for each input row, in input order. `model` is a `modelDir` of `train`, or a model from elsewhere. */
export async function predict(model: PathLike, options: PredictOptions): Promise<OutputResult> {
  if (!(await readManifest(absolutePath(model)))) return applyModel(model, options);
  refuseModelOptions(options);
  return withDestination(options, (destination) =>
    withTrainedModel(model, options, false, async (job, trained) => {
      const { outputs, keep = [], eager } = options;
      const args: PredictArgs = { model: trained, outputs };
      const identity = [await sha256OfFile(trained.weightsPath), await readManifest(trained.folder), outputs, eager];
      return runMapping(
        job,
        { title: 'Predicting', module: 'models/predict-task.js', args, identity, keep, replaces: false },
        destination,
        options,
      );
    }),
  );
}

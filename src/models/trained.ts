/** What `evaluate` and `predict` share: a trained model, on the driver. */
import { withBlocks, type BlockJob, type BlockOptions } from '../blocks/block-job.js';
import type { Dataset } from '../datasets/dataset.js';
import { withCompiledModule } from '../runners/compile-module.js';
import { absolutePath, joinPath, type PathLike } from '../storage/paths.js';
import { checkColumnsFit } from './columns.js';
import { loadModelModule } from './define.js';
import { findTrainedModel, MODEL_FILES } from './model-folder.js';
import type { ModelRef } from './model-ref.js';

export async function withTrainedModel<Result>(
  modelDir: PathLike,
  options: BlockOptions,
  needsLabels: boolean,
  work: (job: BlockJob, model: ModelRef) => Promise<Result>,
): Promise<Result> {
  const folder = absolutePath(modelDir);
  const { manifest, weightsPath } = await findTrainedModel(folder, options);
  return withCompiledModule(joinPath(folder, MODEL_FILES.module), async (module) => {
    const isPrepared = (await loadModelModule(module)).prepare !== undefined;
    const columns = manifest.encoding.columns.filter(({ isLabel }) => needsLabels || !isLabel);
    const check = (dataset: Dataset): void => checkColumnsFit(columns, dataset.info, isPrepared);
    return withBlocks(options, check, async (job) => {
      await job.runner.share?.([weightsPath, joinPath(folder, MODEL_FILES.manifest)]);
      return work(job, { module, folder, weightsPath, isEager: options.eager });
    });
  });
}

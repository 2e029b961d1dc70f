/** What `evaluate` and `predict` share: a trained model, on the driver. */
import { withBlocks, type BlockJob, type BlockOptions, type BlockRules } from '../../blocks/block-job.js';
import { withCompiledModule } from '../../runners/modules/compile-module.js';
import { describeChange, outsideChanges } from '../../runners/modules/outside-reads.js';
import { absolutePath, joinPath, type PathLike } from '../../storage/paths.js';
import { newWatch } from '../../storage/watched-reads.js';
import type { Observer } from '../../support/events.js';
import { checkDataFits, expectedReading, withoutLabels } from '../inputs/conform.js';
import { loadModelModule } from '../define.js';
import type { FittedColumn } from '../inputs/columns.js';
import { withWeightColumn } from '../objective/weights.js';
import { findTrainedModel, MODEL_FILES, type ModelManifest } from '../store/model-folder.js';
import type { ModelRef } from './model-ref.js';

export async function withTrainedModel<Result>(
  modelDir: PathLike,
  options: BlockOptions,
  { needsLabels, replaced }: { needsLabels: boolean; replaced?: readonly string[] },
  work: (job: BlockJob, model: ModelRef) => Promise<Result>,
): Promise<Result> {
  const { folder, manifest, weightsPath } = await findTrainedModel(absolutePath(modelDir), options);
  return withCompiledModule(joinPath(folder, MODEL_FILES.module), async (module) => {
    const isPrepared = (await loadModelModule(module)).prepare !== undefined;
    const unweighted = withWeightColumn<FittedColumn>(manifest.encoding, undefined);
    const encoding = needsLabels ? unweighted : withoutLabels(manifest.encoding);
    if (isPrepared && !encoding.features)
      options.onWarning?.(
        'this model has a prepare hook and no record of the features that it was trained on, so new data cannot be checked against them; give --types where a column could be read in two ways',
      );
    await warnOfChangedReads(manifest, options);
    const rules: BlockRules = {
      replaced,
      expected: expectedReading(encoding, isPrepared),
      trainedOn: manifest.trainedOn,
      check: (dataset) => checkDataFits(encoding, dataset.info.features, isPrepared),
    };
    return withBlocks(options, rules, async (job) => {
      await job.runner.share?.([weightsPath, joinPath(folder, MODEL_FILES.manifest)]);
      return work(job, { module, folder, weightsPath, isEager: options.eager });
    });
  });
}

/** The module runs again here, and may read what is no longer as it was in training. */
async function warnOfChangedReads({ reads = [], source }: ModelManifest, observer: Observer): Promise<void> {
  if (source === undefined) return;
  const context = { module: { source, variables: [], packages: {} }, watch: newWatch() };
  const [change] = await outsideChanges(
    reads.filter(([kind]) => kind === 'file'),
    context,
  );
  if (change && !change.isGone)
    observer.onWarning?.(`${describeChange(change, 'the model')}, so its results may differ from those in training`);
}

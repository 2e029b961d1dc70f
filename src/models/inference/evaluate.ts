import { refuseModelOptions } from '../../blocks/foreign/model-job.js';
import { isHubAddress } from '../../builders/downloads/hub/address.js';
import { groupBlocks } from '../../datasets/shards/blocks.js';
import type { Schema } from '../../features/schema.js';
import { runStage } from '../../runners/stage.js';
import { absolutePath, type PathLike } from '../../storage/paths.js';
import { UsageError } from '../../support/errors.js';
import { flagName } from '../../support/options.js';
import { show } from '../../support/text.js';
import { missingFeature } from '../inputs/columns.js';
import { checkMetricName } from '../measures/metrics/registry.js';
import { parseSpec } from '../measures/specs.js';
import { hasFeature, type WeightedEncoding } from '../objective/weights.js';
import { currentRunFolder, readManifest } from '../store/model-folder.js';
import { evaluateForeign } from './evaluation/foreign.js';
import { FOREIGN_SCORING, type EvaluateOptions } from './evaluation/options.js';
import { scoreTask } from './evaluate-task.js';
import { withTrainedModel } from './open-model.js';
import { combineScores, type EvaluateResult } from './evaluation/scores.js';

export { EVALUATE_EFFECTS, type EvaluateOptions } from './evaluation/options.js';
export type { ClassFigures, Confusion } from '../measures/confusion.js';
export type { EvaluateResult };

/** The loss and metrics over every row, each row counting once. `model` is a `modelDir` of `train`, or a model from elsewhere. */
export async function evaluate(model: PathLike, options: EvaluateOptions): Promise<EvaluateResult> {
  const { metrics, weightedMetrics, confusionMatrix } = options;
  for (const name of [metrics ?? [], weightedMetrics ?? []].flat()) checkMetricName(parseSpec(name, 'metric'));
  const manifest = isHubAddress(model) ? undefined : await readManifest(await currentRunFolder(absolutePath(model)));
  if (!manifest) return evaluateForeign(model, options);
  refuseModelOptions(options, ['outputs']);
  const idle = FOREIGN_SCORING.find((name) => (options[name] ?? false) !== false);
  if (idle) throw new UsageError(`${flagName(idle)} is for a model from elsewhere`);
  return withTrainedModel(model, options, { needsLabels: true }, async ({ args, dataset, blocks, runner }, trained) => {
    const weightColumn = weightColumnOf(manifest.encoding, dataset.info.features, options);
    const measuring = { metrics, weightedMetrics, countsClasses: confusionMatrix !== false, weightColumn };
    const tasks = groupBlocks(blocks).map((group) =>
      scoreTask({ ...args, model: { ...trained, measuring }, blocks: group, confusionMatrix }),
    );
    const stage = { title: 'Evaluating', tasks, totalRows: dataset.count() };
    return combineScores(await runStage(runner, stage, options), options);
  });
}

function weightColumnOf(
  { weighting, features: trained }: WeightedEncoding,
  features: Schema,
  { sampleWeight, onWarning }: EvaluateOptions,
): string | undefined {
  const path = sampleWeight ?? weighting?.column;
  const isPrepared = path === weighting?.column && path !== undefined && !hasFeature(trained, path);
  if (path === undefined || isPrepared || hasFeature(features, path)) return path;
  if (sampleWeight !== undefined) throw missingFeature(path, features);
  onWarning?.(`the data lacks ${show(path)}, which weighted the rows in training, so every row weighs 1`);
  return undefined;
}

/** The driver's side of evaluating a model from elsewhere. */
import type { BlockJob } from '../../../blocks/block-job.js';
import { withForeignModel } from '../../../blocks/foreign/model-job.js';
import type { FoundModel } from '../../../blocks/foreign/model-files.js';
import type { ForeignRef } from '../../../blocks/foreign/rows/bound-model.js';
import { countTexts, type TextTally } from '../../../blocks/foreign/rows/text-counts.js';
import type { DatasetInfo, KeyTree } from '../../../datasets/metadata/info.js';
import { groupBlocks } from '../../../datasets/shards/blocks.js';
import { leavesOf } from '../../../features/schema.js';
import { readKerasFile, type KerasFile } from '../../../formats/keras/file.js';
import { runStage } from '../../../runners/stage.js';
import { readJsonIfPresent } from '../../../storage/files.js';
import { joinPath, type PathLike } from '../../../storage/paths.js';
import { UsageError } from '../../../support/errors.js';
import { isPlainObject, listOf, show } from '../../../support/text.js';
import { lossOf } from '../../measures/losses.js';
import type { CompileArgs } from '../../measures/settings.js';
import { parseSpec } from '../../measures/specs.js';
import { scoreForeignTask, type LabelChoice } from './foreign-task.js';
import { runsAsNetwork, scoreKeras } from './keras.js';
import type { EvaluateOptions } from './options.js';
import { combineScores, type EvaluateResult, type TaskScores } from './scores.js';

export async function evaluateForeign(model: PathLike, options: EvaluateOptions): Promise<EvaluateResult> {
  if (options.loss !== undefined) lossOf(parseSpec(options.loss, 'loss'));
  return withForeignModel(model, options, {}, async (job, ref, found) => {
    const file = found.kind === 'keras' ? await readKerasFile(found.path) : undefined;
    const parts: (TaskScores & { texts?: TextTally })[] =
      file && runsAsNetwork(file, options)
        ? await scoreKeras(found.path, file, job, options)
        : await scorePlainly(job, ref, found, compileArgsOf(file, options), options);
    const tallies = parts.flatMap(({ texts }) => texts ?? []);
    return {
      ...combineScores(parts, options),
      models: [found.provenance],
      ...(tallies.length > 0 && { texts: countTexts(tallies, options.onWarning) }),
    };
  });
}

/** What was asked for, or else a Keras file's own settings. */
function compileArgsOf(file: KerasFile | undefined, options: EvaluateOptions): CompileArgs {
  const { loss, metrics, weightedMetrics, outputs, onWarning } = options;
  const own = file?.compiled;
  if (!own || (loss ?? metrics ?? weightedMetrics ?? outputs) !== undefined) return { loss, metrics, weightedMetrics };
  if (/regularizer":\{|"mask_zero":true|"Masking"/.test(JSON.stringify(file.model)))
    onWarning?.(`run this way, the model's regularizers and masks do not count in its loss and metrics`);
  return { loss: own.loss, lossWeights: own.loss_weights, metrics: own.metrics, weightedMetrics: own.weighted_metrics };
}

async function scorePlainly(
  { args, dataset, blocks, runner }: BlockJob,
  model: ForeignRef,
  found: FoundModel,
  compiled: CompileArgs,
  options: EvaluateOptions,
): Promise<(TaskScores & { texts?: TextTally })[]> {
  const { classNames, fromLogits, sampleWeight, confusionMatrix } = options;
  const [labels, publishedNames] = [labelsOf(dataset.info, options), await publishedClassNames(found)];
  const scoring = { model, labels, compiled, classNames, publishedNames, fromLogits, sampleWeight, confusionMatrix };
  const tasks = groupBlocks(blocks).map((group) => scoreForeignTask({ ...args, ...scoring, blocks: group }));
  return runStage(runner, { title: 'Evaluating', tasks, totalRows: dataset.count() }, options);
}

function labelsOf({ features, supervisedKeys }: DatasetInfo, { label, sampleWeight }: EvaluateOptions): LabelChoice[] {
  const known = leavesOf(features).map(([path]) => path);
  const keysIn = (tree: KeyTree = []): string[] =>
    typeof tree === 'string' ? [tree] : Object.values<KeyTree>(tree as Record<string, KeyTree>).flatMap(keysIn);
  const labels = (label === undefined ? keysIn(supervisedKeys?.[1]) : [label].flat()).map((text): LabelChoice => {
    const at = known.includes(text) ? -1 : text.indexOf('=');
    return { column: text.slice(at + 1), output: at < 0 ? undefined : text.slice(0, at) };
  });
  const hint = `The columns are ${listOf(known)}.`;
  if (labels.length === 0) throw new UsageError('give --label, since the data has no supervised keys', { hint });
  const lacking = [...labels.map(({ column }) => column), sampleWeight ?? []]
    .flat()
    .find((path) => !known.includes(path));
  if (lacking !== undefined) throw new UsageError(`there is no column ${show(lacking)}`, { hint });
  return labels;
}

/** A classifier on the Hub names its units in config.json. */
async function publishedClassNames({ folder, files }: FoundModel): Promise<string[] | undefined> {
  const config = files.includes('config.json') ? await readJsonIfPresent(joinPath(folder, 'config.json')) : undefined;
  const names =
    isPlainObject(config) && isPlainObject(config.id2label) ? Object.values(config.id2label).map(String) : [];
  return names.some((name) => !/^LABEL_\d+$/.test(name)) ? names : undefined;
}

/** The driver's side of evaluating a model from elsewhere. */
import { withForeignModel } from '../../../blocks/foreign/model-job.js';
import type { FoundModel } from '../../../blocks/foreign/model-files.js';
import { countTexts } from '../../../blocks/foreign/rows/text-counts.js';
import type { DatasetInfo, KeyTree } from '../../../datasets/metadata/info.js';
import { groupBlocks } from '../../../datasets/shards/blocks.js';
import { leavesOf } from '../../../features/schema.js';
import { runStage } from '../../../runners/stage.js';
import { readJsonIfPresent } from '../../../storage/files.js';
import { joinPath, type PathLike } from '../../../storage/paths.js';
import { UsageError } from '../../../support/errors.js';
import { isPlainObject, listOf, show } from '../../../support/text.js';
import { lossOf } from '../../measures/losses.js';
import { parseSpec } from '../../measures/specs.js';
import { scoreForeignTask, type LabelChoice } from './foreign-task.js';
import type { EvaluateOptions } from './options.js';
import { combineScores, type EvaluateResult } from './scores.js';

export async function evaluateForeign(model: PathLike, options: EvaluateOptions): Promise<EvaluateResult> {
  const { loss, metrics, weightedMetrics, fromLogits, sampleWeight, confusionMatrix } = options;
  if (loss !== undefined) lossOf(parseSpec(loss, 'loss'));
  let labels: LabelChoice[] = [];
  const check = ({ info }: { info: DatasetInfo }): void => void (labels = labelsOf(info, options));
  return withForeignModel(model, options, { check }, async ({ args, dataset, blocks, runner }, ref, found) => {
    const scoring = {
      labels,
      compiled: { loss, metrics, weightedMetrics },
      classNames: options.classNames,
      publishedNames: await publishedClassNames(found),
      fromLogits,
      sampleWeight,
      confusionMatrix,
    };
    const tasks = groupBlocks(blocks).map((group) =>
      scoreForeignTask({ ...args, ...scoring, model: ref, blocks: group }),
    );
    const parts = await runStage(runner, { title: 'Evaluating', tasks, totalRows: dataset.count() }, options);
    const tallies = parts.flatMap(({ texts }) => texts ?? []);
    return {
      ...combineScores(parts, options),
      models: [found.provenance],
      ...(tallies.length > 0 && { texts: countTexts(tallies, options.onWarning) }),
    };
  });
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

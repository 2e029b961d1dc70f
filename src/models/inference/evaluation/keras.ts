/** A Keras file is evaluated as the network that `train` would make of it, so that its regularizers and masks count. */
import type { BlockJob } from '../../../blocks/block-job.js';
import type { DatasetInfo } from '../../../datasets/metadata/info.js';
import { groupBlocks } from '../../../datasets/shards/blocks.js';
import { toDictSchema } from '../../../features/feature.js';
import { dictOf, leavesOf, withoutOptional, type Field } from '../../../features/schema.js';
import { inputsOf } from '../../../formats/keras/description.js';
import type { KerasFile } from '../../../formats/keras/file.js';
import { runStage } from '../../../runners/stage.js';
import { loadModelModule } from '../../define.js';
import { missingFeature, planColumns, type FittedColumn } from '../../inputs/columns.js';
import { fitEncoding } from '../../inputs/fit.js';
import { withKerasModule } from '../../keras/module.js';
import { hasFeature, withWeightColumn } from '../../objective/weights.js';
import { scoreModuleTask } from '../evaluate-task.js';
import { needsClassNames } from './label-column.js';
import type { EvaluateOptions } from './options.js';
import type { TaskScores } from './scores.js';

/** False where the file or the options need the plain way of running a model from elsewhere. */
export function runsAsNetwork({ model, compiled }: KerasFile, options: EvaluateOptions): boolean {
  const { loss = compiled?.loss, feed = {}, label = [], outputs, pool, normalize, fromLogits } = options;
  const ports = inputsOf(model.graph);
  return (
    Boolean(loss) &&
    !(outputs ?? pool ?? normalize ?? fromLogits) &&
    ports.every(({ dtype }) => dtype !== 'string') &&
    Object.keys(feed).every((input) => ports.some(({ name }) => name === input)) &&
    [label].flat().every((column) => !column.includes('='))
  );
}

export function scoreKeras(
  path: string,
  file: KerasFile,
  job: BlockJob,
  options: EvaluateOptions,
): Promise<TaskScores[]> {
  const { dataset, blocks, runner, scratch, args } = job;
  const { loss, metrics, weightedMetrics, sampleWeight, confusionMatrix, eager: isEager } = options;
  const info = infoAsAsked(dataset.info, file, options);
  return withKerasModule({ address: path, file }, info, options, async (module) => {
    const planned = planColumns(await loadModelModule(module), info, {});
    const fitted = await fitEncoding(
      { module, format: args.format, encoding: planned, blocks },
      runner,
      scratch,
      options,
    );
    const encoding = withWeightColumn<FittedColumn>(fitted, sampleWeight);
    const measuring = { metrics, weightedMetrics, countsClasses: confusionMatrix !== false };
    const tasks = groupBlocks(blocks).map((group) =>
      scoreModuleTask({ ...args, module, encoding, loss, measuring, isEager, confusionMatrix, blocks: group }),
    );
    return runStage(runner, { title: 'Evaluating', tasks, totalRows: dataset.count() }, options);
  });
}

/** The dataset as if it had been built with these labels, inputs and classes. */
function infoAsAsked(info: DatasetInfo, { model }: KerasFile, options: EvaluateOptions): DatasetInfo {
  const { feed, label, classNames: names, sampleWeight } = options;
  const { features, supervisedKeys: keys } = info;
  const labels = label === undefined ? undefined : [label].flat();
  const fed = feed && inputsOf(model.graph).map(({ name }) => feed[name] ?? name);
  const lacking = [labels ?? [], fed ?? [], sampleWeight ?? []].flat().find((path) => !hasFeature(features, path));
  if (lacking !== undefined) throw missingFeature(lacking, features);
  const others = leavesOf(features).flatMap(([path]) => (labels?.includes(path) ? [] : path));
  const keepsInputs = keys && (!labels || JSON.stringify([keys[1]].flat()) === JSON.stringify(labels));
  const wanted = labels ?? keys?.[1];
  const isNamed = ([path, leaf]: Field): boolean => {
    const own = withoutOptional(leaf);
    const hasNames =
      own.kind === 'classLabel' ? own.names !== undefined : own.kind === 'tensor' && own.dtype === 'text';
    return hasNames && [wanted].flat().includes(path);
  };
  const fields = toDictSchema(features).fields.map((field): Field => {
    if (!isNamed(field)) return field;
    if (names) return [field[0], { kind: 'classLabel', numClasses: names.length, names }];
    if (withoutOptional(field[1]).kind === 'classLabel') return field;
    throw needsClassNames(field[0]);
  });
  return {
    ...info,
    features: dictOf(fields),
    supervisedKeys: wanted === undefined ? undefined : [fed ?? (keepsInputs ? keys[0] : others), wanted],
  };
}

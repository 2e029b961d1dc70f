/** Scores a model from elsewhere in plain arrays, so that an ONNX job needs no TensorFlow. */
import type { BlockArgs } from '../../../blocks/block-job.js';
import { readBlocks, type RowBlock } from '../../../blocks/block.js';
import { bindModel, type ForeignRef } from '../../../blocks/foreign/rows/bound-model.js';
import type { TextTally } from '../../../blocks/foreign/rows/text-counts.js';
import { blockContextOf } from '../../../blocks/map/transform.js';
import { columnsAt, ShardReader } from '../../../datasets/shards/shard-reader.js';
import type { ShardSlice } from '../../../datasets/shards/slices.js';
import { defineTask } from '../../../runners/execute.js';
import type { TaskContext } from '../../../runners/runner.js';
import { RowCounter } from '../../../runners/stage.js';
import { locate, UsageError } from '../../../support/errors.js';
import { sum } from '../../../support/numbers.js';
import { listOf, plural, show } from '../../../support/text.js';
import { explainMissingKernel } from '../../../tensorflow/backend.js';
import { layoutOf, meaningOf, pairShapes, type Head, type HeadValues } from '../../measures/head.js';
import { checkLimit, LimitError, WEIGHT_LIMIT } from '../../measures/limits.js';
import type { Loss } from '../../measures/losses.js';
import { lossAsMetric } from '../../measures/metrics/errors.js';
import { ratio } from '../../measures/metrics/metric.js';
import { wantsSparse } from '../../measures/metrics/registry.js';
import { positionWeights, Scoreboard, withDistinctNames, type BatchValues } from '../../measures/scoreboard.js';
import { settingsOf, type CompileArgs, type Settings } from '../../measures/settings.js';
import { LabelColumn, numbersOf, type ClassNaming, type Pair } from './label-column.js';
import { ScoreKeeper, type TaskScores } from './scores.js';

export interface LabelChoice {
  column: string;
  output?: string;
}

interface Args extends BlockArgs, ClassNaming {
  model: ForeignRef;
  blocks: ShardSlice[];
  labels: LabelChoice[];
  compiled: CompileArgs;
  fromLogits?: boolean;
  sampleWeight?: string;
  confusionMatrix?: boolean;
}

const LOGITS_HINT = 'give --from_logits if they are logits, or --class_names if they are classes';

export const scoreForeignTask = defineTask('models/inference/evaluation/foreign-task.js', scoreBlocks);

async function scoreBlocks(args: Args, task: TaskContext): Promise<TaskScores & { texts?: TextTally }> {
  const { format, labels, sampleWeight = [] } = args;
  const context = await blockContextOf(args);
  const model = await bindModel(args.model, context, args.threads);
  const outputs = outputsFor(labels, model.names);
  const columns = labels.map(({ column }) => new LabelColumn(column, context, args));
  const reads = [...model.reads, ...columns.map(({ path }) => path), sampleWeight].flat();
  const reader = new ShardReader(format, columnsAt(format.features, reads));
  const counter = new RowCounter(task);
  let marker: Marker | undefined;
  for await (const block of readBlocks(reader, args.blocks, args.batchSize, context)) {
    const arrays = await model.run(block).catch((error: unknown) => {
      throw context.tf ? explainMissingKernel(context.tf, error) : error;
    });
    const pairs = columns.map((column, index) =>
      column.pair(block, model.names[outputs[index]], arrays[outputs[index]]),
    );
    marker ??= new Marker(pairs, args);
    try {
      marker.add(pairs, block);
    } catch (error) {
      throw error instanceof LimitError ? locate(error, block.placeOf(error.row)) : error;
    }
    if (counter.add(block.size)) await counter.report();
  }
  await counter.report();
  return { ...marker!.keeper.result(context.warnings), texts: model.text?.tally };
}

/** The index of each label's output: the one that it names or is named as, or else the one in its place. */
function outputsFor(labels: readonly LabelChoice[], names: readonly string[]): number[] {
  const indexes = labels.map(({ column, output = column }) => names.indexOf(output));
  const unknown = labels.find(({ output }, index) => output !== undefined && indexes[index] < 0)?.output;
  const free = [...names.keys()].filter((index) => !indexes.includes(index));
  const unplaced = indexes.filter((index) => index < 0).length;
  if (unknown === undefined && (unplaced === 0 || unplaced === free.length))
    return indexes.map((index) => (index < 0 ? free.shift()! : index));
  throw new UsageError(
    `${unknown === undefined ? `the model has ${plural(names.length, 'output')} for ${plural(labels.length, 'label')}` : `there is no output ${show(unknown)}`}: its outputs are ${listOf(names)}`,
    { hint: 'Pair them with --label output=column.' },
  );
}

/** Scores blocks, whose layout it learns from the first. */
class Marker {
  readonly keeper: ScoreKeeper;
  private readonly board: Scoreboard;
  private readonly heads: Head[];
  private readonly shapes: (readonly number[])[];
  private readonly settings: Settings;

  constructor(
    pairs: readonly Pair[],
    private readonly args: Args,
  ) {
    const { compiled, confusionMatrix } = args;
    const isUnasked = (compiled.loss ?? compiled.metrics ?? compiled.weightedMetrics) === undefined;
    if (isUnasked && !pairs.every(({ label }) => label.classCount))
      throw new UsageError('say what to measure', { hint: 'Give --metrics, such as accuracy,auc or rmse, or --loss.' });
    const names = pairs.map(({ output }) => output);
    this.settings = settingsOf(isUnasked ? { metrics: ['accuracy'] } : compiled, names);
    const { losses, metrics } = this.settings;
    this.shapes = pairs.map(({ shape }) => shape);
    this.heads = pairs.map((pair, index) => this.headOf(pair, index));
    const ofOutputs = names.length > 1 ? names.filter((_, index) => losses[index]).map((name) => `${name}_loss`) : [];
    const lossNames = losses.some(Boolean) ? ['loss', ...ofOutputs] : [];
    const entries = withDistinctNames([
      ...lossNames.map((name) => ({ name })),
      ...metrics.map(({ name, measure: spec, output: head, isWeighted }) => ({
        name,
        named: { spec, head, isWeighted },
      })),
    ]);
    this.board = new Scoreboard({ heads: this.heads, entries }, LOGITS_HINT);
    this.keeper = new ScoreKeeper(this.board, confusionMatrix);
  }

  add(pairs: readonly Pair[], block: RowBlock): void {
    const { board, args, settings } = this;
    const path = args.sampleWeight;
    const weights = path === undefined ? undefined : numbersOf(block, path).values;
    if (weights && weights.length !== block.size)
      throw new UsageError(`${show(path)} must hold one weight for each row`);
    if (weights) checkLimit({ path: path! }, WEIGHT_LIMIT, weights, block.size);
    const heads = pairs.map(({ scores, truths, shape, label }, index): HeadValues => {
      const [head, loss] = [this.heads[index], settings.losses[index]];
      if ([shape, label.shape].join(';') !== [this.shapes[index], head.label.shape].join(';'))
        throw new UsageError(
          `${block.placeOf(0)}: the shape of ${show(head.output)} or its label differs from that of earlier rows`,
        );
      const limit = board.limitOf(index, loss);
      if (limit) checkLimit(head.label, limit, truths, block.size);
      if (loss?.link && !head.areLogits) board.expectChances(loss.name, head, scores);
      const mask = head.isMasked ? truths.map((truth) => Number(truth !== loss!.ignoredClass)) : undefined;
      return { scores, truths, mask };
    });
    const losses = settings.losses.flatMap((loss, index) =>
      loss ? { value: lossSum(this.heads[index], loss, heads[index], weights, block.size), index } : [],
    );
    const total = sum(losses.map(({ value, index }) => value * settings.lossWeights[index]));
    const values: BatchValues = { own: [total, ...losses.map(({ value }) => value)], heads, weights };
    this.keeper.add(values, block.size);
    // Nothing is known of this model, so a doubt about its scores must not become a wrong figure.
    if (board.doubt) throw new UsageError(board.doubt);
  }

  private headOf({ output, label, shape }: Pair, index: number): Head {
    const { losses, metrics } = this.settings;
    const loss = losses[index];
    const [isSparse = pairShapes(label, shape, 'evaluate')] = [
      ...(loss ? [pairShapes(label, shape, loss.name, loss.isSparse ?? false)] : []),
      ...metrics
        .filter((metric) => metric.output === index)
        .map(({ name, measure }) => pairShapes(label, shape, name, wantsSparse(measure))),
    ];
    const meaning = meaningOf(loss);
    const areLogits = meaning.areLogits || this.args.fromLogits === true || /(^|_)logits?$/i.test(output);
    const isMasked = loss?.ignoredClass !== undefined;
    return { output, label, ...layoutOf(shape), isSparse, ...meaning, areLogits, isMasked };
  }
}

/** The batch's mean loss, times its rows. */
function lossSum(
  head: Head,
  loss: Loss,
  values: HeadValues,
  rowWeights: ArrayLike<number> | undefined,
  rows: number,
): number {
  const [total, weights] = [new Float64Array(1), positionWeights(head, values.mask, rowWeights)];
  lossAsMetric(head, loss).add({ ...values, weights }, total);
  const counted = loss.dividesByWeights ? weights : values.mask;
  return counted ? ratio(total[0] * head.positions * rows, sum(Array.from(counted))) : total[0];
}

import type { BlockArgs } from '../../blocks/block-job.js';
import type { ShardSlice } from '../../datasets/shards/slices.js';
import { defineTask } from '../../runners/execute.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { rememberLast } from '../../support/unrolled.js';
import { ExampleSource } from '../inputs/examples.js';
import { asText, finishMetrics } from '../metrics.js';
import { addScores, forEachBatch, Scorer, type Score } from '../scoring.js';
import { loadTrained, type ModelRef } from './model-ref.js';

type EvaluateArgs = BlockArgs & { model: ModelRef };

const scorerFor = rememberLast<Scorer>();

/** Turns the total into named metrics, which only a process that has the model can do. */
export const finishMetricsTask = defineTask(
  'models/inference/evaluate-task.js#finish',
  async (args: EvaluateArgs & { total: Score }) => {
    const { metrics } = await loadTrained(args.model, args);
    return asText(finishMetrics(metrics, args.total.sums.map(Number), args.total.rows));
  },
);

export const scoreTask = defineTask('models/inference/evaluate-task.js', scoreBlocks);

async function scoreBlocks(
  args: EvaluateArgs & { blocks: ShardSlice[] },
  context: TaskContext,
): Promise<Score & { problem?: string }> {
  const network = await loadTrained(args.model, args);
  const [counter, scorer] = [
    new RowCounter(context),
    scorerFor(args.model.weightsPath, () => new Scorer(network, args.model.isEager ? undefined : args.batchSize)),
  ];
  const source = new ExampleSource(args.format, network.encoding, network.definition.prepare, false);
  let total = addScores([]);
  await forEachBatch(source, args.blocks, network.encoding.columns, args.batchSize, (batch) => {
    total = addScores([total, scorer.score(batch)]);
    return counter.add(batch.rows) ? counter.report() : undefined;
  });
  await counter.report();
  return { ...total, problem: scorer.traced.problem };
}

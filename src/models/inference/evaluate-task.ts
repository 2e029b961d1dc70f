import type { BlockArgs } from '../../blocks/block-job.js';
import type { ShardSlice } from '../../datasets/shards/slices.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { rememberLast } from '../../support/unrolled.js';
import { ExampleSource } from '../inputs/examples.js';
import { asText, finishMetrics } from '../metrics.js';
import { loadTrained, type ModelRef } from './model-ref.js';
import { addScores, forEachBatch, Scorer, type Score } from '../scoring.js';

export type EvaluateArgs = BlockArgs & { model: ModelRef } & ({ blocks: ShardSlice[] } | { total: Score });

const scorerFor = rememberLast<Scorer>();

/** Scores some blocks, or turns the total into named metrics, which only a process that has the model can do. */
export async function run(
  args: EvaluateArgs,
  context: TaskContext,
): Promise<(Score & { problem?: string }) | Record<string, string>> {
  const network = await loadTrained(args.model, args);
  if ('total' in args) return asText(finishMetrics(network.metrics, args.total.sums.map(Number), args.total.rows));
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

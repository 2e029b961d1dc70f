import type { ShardSlice } from '../datasets/slices.js';
import type { TaskContext } from '../runners/runner.js';
import { RowCounter } from '../runners/stage.js';
import { ExampleSource } from './examples.js';
import { asText, finishMetrics } from './metrics.js';
import { loadTrained, type ModelRef } from './model-ref.js';
import { scoreSlices, type Score } from './scoring.js';
import type { BlockArgs } from '../blocks/block-job.js';

/** Scores some blocks, or turns the total into named metrics, which only a process that has the model can do. */
export async function run(
  args: BlockArgs & { model: ModelRef } & ({ blocks: ShardSlice[] } | { total: Score }),
  context: TaskContext,
): Promise<Score | Record<string, string>> {
  const network = await loadTrained(args.model, args);
  if ('total' in args) return asText(finishMetrics(network.metrics, args.total.sums.map(Number), args.total.rows));
  const counter = new RowCounter(context);
  const source = new ExampleSource(args.format, network.encoding, network.definition.prepare, false);
  const score = await scoreSlices(network, source, args.blocks, args.batchSize, async (rows) =>
    counter.add(rows) ? counter.report() : undefined,
  );
  await counter.report();
  return score;
}

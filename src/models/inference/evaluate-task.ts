import type { BlockArgs } from '../../blocks/block-job.js';
import type { ShardSlice } from '../../datasets/shards/slices.js';
import { defineTask } from '../../runners/execute.js';
import type { CompiledModule } from '../../runners/modules/user-module.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { rememberLast } from '../../support/unrolled.js';
import { loadBackend } from '../../tensorflow/backend.js';
import { eagerNotice } from '../../tensorflow/workers.js';
import { loadModelModule } from '../define.js';
import { ExampleSource } from '../inputs/examples.js';
import { Network } from '../network.js';
import type { Measuring } from '../objective/plan.js';
import type { WeightedEncoding } from '../objective/weights.js';
import { forEachBatch, Scorer } from '../scoring.js';
import { loadTrained, type ModelRef } from './model-ref.js';
import { ScoreKeeper, type TaskScores } from './evaluation/scores.js';

export interface ScoreArgs extends BlockArgs {
  blocks: ShardSlice[];
  confusionMatrix?: boolean;
}

const scorerFor = rememberLast<Scorer>();

export const scoreTask = defineTask(
  'models/inference/evaluate-task.js',
  async (args: ScoreArgs & { model: ModelRef }, context: TaskContext) => {
    const { model, batchSize } = args;
    const network = await loadTrained(model, args);
    const scorer = scorerFor(model.weightsPath, () => new Scorer(network, model.isEager ? undefined : batchSize));
    return scoreBlocks(network, scorer, args, context);
  },
);

interface ModuleArgs extends ScoreArgs {
  module: CompiledModule;
  encoding: WeightedEncoding;
  /** In place of the compiled one. */
  loss?: string;
  measuring: Measuring;
  isEager?: boolean;
}

const networkFor = rememberLast<Promise<Network>>();

/** For a module that brings its weights with it. */
export const scoreModuleTask = defineTask(
  'models/inference/evaluate-task.js#module',
  async (args: ModuleArgs, context: TaskContext) => {
    const { module, encoding, loss, measuring, isEager, batchSize } = args;
    const network = await networkFor(module.codeDigest, async () => {
      const definition = { ...(await loadModelModule(module)), loss };
      return Network.create((await loadBackend(args)).tf, definition, encoding, undefined, measuring);
    });
    const scorer = scorerFor(module.codeDigest, () => new Scorer(network, isEager ? undefined : batchSize));
    return scoreBlocks(network, scorer, args, context);
  },
);

async function scoreBlocks(
  network: Network,
  scorer: Scorer,
  args: ScoreArgs,
  context: TaskContext,
): Promise<TaskScores> {
  const { format, blocks, batchSize, confusionMatrix } = args;
  const counter = new RowCounter(context);
  const source = new ExampleSource(format, network.encoding, network.definition.prepare, false);
  let keeper: ScoreKeeper | undefined;
  await forEachBatch(source, blocks, network.encoding.columns, batchSize, (batch) => {
    const values = scorer.read(batch);
    (keeper ??= new ScoreKeeper(network.judge.board, confusionMatrix)).add(values, batch.rows);
    return counter.add(batch.rows) ? counter.report() : undefined;
  }).catch(async (error: unknown) => {
    throw await network.explain(error, [{ format, blocks }]);
  });
  await counter.report();
  const { problem } = scorer.traced;
  return keeper!.result([...network.review(), ...(problem ? [eagerNotice(problem)] : [])]);
}

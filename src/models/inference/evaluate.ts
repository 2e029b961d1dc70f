import type { BlockOptions } from '../../blocks/block-job.js';
import { groupBlocks } from '../../datasets/shards/blocks.js';
import { runStage } from '../../runners/stage.js';
import type { PathLike } from '../../storage/paths.js';
import { eagerNotice } from '../../tensorflow/workers.js';
import { asNumbers } from '../metrics.js';
import { addScores } from '../scoring.js';
import { finishMetricsTask, scoreTask } from './evaluate-task.js';
import { withTrainedModel } from './open-model.js';

export interface EvaluateResult {
  examples: number;
  metrics: Record<string, number>;
}

/** The loss and metrics over every row, each row counting once. */
export function evaluate(modelDir: PathLike, options: BlockOptions): Promise<EvaluateResult> {
  return withTrainedModel(
    modelDir,
    options,
    { needsLabels: true },
    async ({ args, dataset, blocks, runner }, model) => {
      const tasks = groupBlocks(blocks).map((group) => scoreTask({ ...args, model, blocks: group }));
      const scores = await runStage(runner, { title: 'Evaluating', tasks, totalRows: dataset.count() }, options);
      const [total, problem] = [addScores(scores), scores.find((score) => score.problem)?.problem];
      if (problem) options.onWarning?.(eagerNotice(problem));
      const [metrics] = await runner.runTasks([finishMetricsTask({ ...args, model, total })]);
      return { examples: total.rows, metrics: asNumbers(metrics) };
    },
  );
}

import type { BlockOptions } from '../../blocks/block-job.js';
import { groupBlocks } from '../../datasets/shards/blocks.js';
import { runStage } from '../../runners/stage.js';
import type { PathLike } from '../../storage/paths.js';
import { scoreTask } from './evaluate-task.js';
import { withTrainedModel } from './open-model.js';
import { combineScores, type Evaluated } from './scores.js';

export type EvaluateResult = Evaluated;

/** The loss and metrics over every row, each row counting once. */
export function evaluate(modelDir: PathLike, options: BlockOptions): Promise<EvaluateResult> {
  return withTrainedModel(
    modelDir,
    options,
    { needsLabels: true },
    async ({ args, dataset, blocks, runner }, model) => {
      const tasks = groupBlocks(blocks).map((group) =>
        scoreTask({ ...args, model, blocks: group, confusionMatrix: false }),
      );
      const scores = await runStage(runner, { title: 'Evaluating', tasks, totalRows: dataset.count() }, options);
      return combineScores(scores, options);
    },
  );
}

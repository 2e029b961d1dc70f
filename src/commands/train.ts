import type { Command } from 'commander';
import type { TrainOptions } from '../models/training/options.js';
import { formatDuration, formatMetrics, plural } from '../support/text.js';
import { withFileFlags, withLabelFlags } from './flags/file-flags.js';
import {
  flagsOf,
  parseJsonObject,
  parseNumber,
  withDataDir,
  withEagerFlag,
  withExamples,
  withOutputFlags,
  withTensorFlags,
  type OutputFlags,
} from './flags/flags.js';
import { withWeightFlags } from './flags/measure-flags.js';

export function addTrainCommand(program: Command): void {
  const command = program
    .command('train')
    .description('train a model on a dataset; the same command goes on after an interrupt')
    .argument('<model>', 'a module whose default export is defineModel({ … }), or a compiled .keras or .h5 file')
    .option('--dataset <dataset>', `name[/config][:version], or a version's folder`)
    .option('--input <paths...>', 'anything that build takes, in place of a dataset')
    .requiredOption('--model_dir <dir>', 'where the checkpoint, the model and the logs go')
    .option('--split <slice>', 'the rows to train on (default: train)')
    .option('--validation_split <slice>', 'rows to evaluate after each epoch')
    .option('--validation_dataset <dataset>', 'another dataset, or a data file, for those rows')
    .option('--epochs <n>', 'epochs in all (default: 1, or as many as --max_steps needs)', parseNumber)
    .option('--max_steps <n>', 'steps in all, at most', parseNumber)
    .option('--steps_per_epoch <n>', 'steps in an epoch (default: one pass over the rows)', parseNumber)
    .option('--batch_size <n>', 'rows in a step, over all workers (default: 32)', parseNumber)
    .option('--drop_remainder', 'leave out the short last batch of each pass')
    .option('--disable_shuffling', 'take the rows in their stored order')
    .option('--seed <n>', 'decides the initial weights, the batches and dropout (default: 0)', parseNumber)
    .option('--config <json>', `values for the module's config`, parseJsonObject)
    .option(
      '--init_from <path>',
      'start from the weights in another --model_dir, safetensors, a TensorFlow checkpoint or hf://OWNER/NAME',
    )
    .option(
      '--gradient_accumulation_steps <n>',
      'update once in this many steps, with their mean gradient',
      parseNumber,
    )
    .option('--patience <n>', 'stop after this many epochs without improvement, and keep the best weights', parseNumber)
    .option('--monitor <metric>', 'what must improve (default: val_loss, or loss)')
    .option('--monitor_mode <mode>', `min or max (default: the way that the metric improves)`)
    .option('--min_delta <x>', 'the least change that counts as improvement', parseNumber)
    .option('--checkpoint_steps <n>', 'save this often (default: every 30 seconds), and after each epoch', parseNumber)
    .option('--max_restarts <n>', 'how often to restart after a worker dies (default: 3)', parseNumber)
    .option('--overwrite', 'start afresh, and replace the run in --model_dir once the new one has finished');
  withEagerFlag(withWeightFlags(command));
  withLabelFlags(withFileFlags(withTensorFlags(withDataDir(command), 'one worker with every core')));
  withExamples(
    withOutputFlags(command),
    'tfshard train penguins.ts --input penguins.csv --label species --model_dir runs/penguins --epochs 20',
    `tfshard train ranking.ts --dataset ratings --split 'train[:80%]' --model_dir runs/ranking --epochs 3`,
  );

  command.action(async (module: string) => {
    const flags = flagsOf<TrainOptions & OutputFlags>(command);
    const [{ train }, { observed, print, printJson }, { displayPath }] = await Promise.all([
      import('../models/training/train.js'),
      import('./output/terminal.js'),
      import('../storage/paths.js'),
    ]);
    const result = await observed(flags, (observer, say) =>
      train(module, {
        ...flags,
        ...observer,
        onEpoch: ({ epoch, metrics }) => say(`epoch ${epoch}: ${formatMetrics(metrics)}`),
      }),
    );
    if (flags.json) return printJson(result);
    const { steps, workers, backend, seconds, modelDir, bestEpoch, stoppedEarly, metrics } = result;
    const kept =
      bestEpoch === undefined
        ? ''
        : `${stoppedEarly ? 'Stopped early. ' : ''}Kept the weights of epoch ${bestEpoch}.\n`;
    if (!flags.quiet)
      await print(
        `Trained to ${plural(steps, 'step')} on ${plural(workers, `${backend} worker`)} in ${formatDuration(seconds)}: ${displayPath(modelDir)}\n${kept}${formatMetrics(metrics)}\n`,
      );
  });
}

import type { Command } from 'commander';
import type { BlockOptions } from '../blocks/block-job.js';
import { formatMetrics, plural } from '../support/text.js';
import { withInputFlags } from './flags/file-flags.js';
import { flagsOf, withEagerFlag, withExamples, withOutputFlags, type OutputFlags } from './flags/flags.js';

export function addEvaluateCommand(program: Command): void {
  const command = program
    .command('evaluate')
    .description(`compute a trained model's loss and metrics`)
    .argument('<model>', 'the --model_dir of a run');
  withEagerFlag(command);
  withExamples(
    withOutputFlags(withInputFlags(command)),
    `tfshard evaluate runs/ranking --dataset ratings --split 'train[80%:]' --json`,
  );

  command.action(async (model: string) => {
    const flags = flagsOf<BlockOptions & OutputFlags>(command);
    const [{ evaluate }, { observed, print, printJson }] = await Promise.all([
      import('../models/inference/evaluate.js'),
      import('./output/terminal.js'),
    ]);
    const result = await observed(flags, (observer) => evaluate(model, { ...flags, ...observer }));
    await (flags.json
      ? printJson(result)
      : print(`${plural(result.examples, 'row')}: ${formatMetrics(result.metrics)}\n`));
  });
}

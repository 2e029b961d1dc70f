import type { Command } from 'commander';
import type { EvaluateOptions } from '../models/inference/evaluate.js';
import { formatMetrics, plural } from '../support/text.js';
import { withInputFlags } from './flags/file-flags.js';
import { flagsOf, parseList, withEagerFlag, withExamples, withOutputFlags, type OutputFlags } from './flags/flags.js';
import { parseMetrics } from './flags/measure-flags.js';
import { describeConfusion } from './output/confusion.js';
import { withModelFlags } from './output/row-output.js';

export function addEvaluateCommand(program: Command): void {
  const command = program
    .command('evaluate')
    .description(`compute a model's loss, metrics and confusion matrix`)
    .argument('<model>', `a run's --model_dir, or any model that predict takes`)
    .option(
      '--metrics <a,b,...>',
      `beside the model's own: accuracy, auc, pr_auc, f1, top_5_accuracy, rmse, …`,
      parseMetrics,
    )
    .option('--weighted_metrics <a,b,...>', 'the same, with each row weighted', parseMetrics)
    .option('--sample_weight <column>', `the column of weights for those and the loss (default: that of training)`)
    .option('--confusion_matrix', 'give it also for more than 100 classes')
    .option('--noconfusion_matrix', 'leave it out')
    .option(
      '--label <columns>',
      'for a model from elsewhere, as column or output=column (default: the supervised keys)',
      parseList,
    )
    .option('--loss <name>', `its loss, such as binary_crossentropy or 'huber(delta=2)'`)
    .option('--from_logits', 'its outputs come before any sigmoid or softmax')
    .option('--class_names <a,b,...>', `its classes, in the order of the output's units`, parseList);
  withEagerFlag(command);
  withExamples(
    withOutputFlags(withInputFlags(withModelFlags(command))),
    `tfshard evaluate runs/ranking --dataset ratings --split 'train[80%:]' --json`,
    'tfshard evaluate model.onnx --dataset clicks --feed input=features --label clicked --metrics auc,f1',
  );

  command.action(async (model: string) => {
    const { noconfusionMatrix, ...flags } = flagsOf<EvaluateOptions & OutputFlags & { noconfusionMatrix?: true }>(
      command,
    );
    if (noconfusionMatrix) flags.confusionMatrix = false;
    const [{ evaluate }, { observed, print, printJson }] = await Promise.all([
      import('../models/inference/evaluate.js'),
      import('./output/terminal.js'),
    ]);
    const result = await observed(flags, (observer) => evaluate(model, { ...flags, ...observer }));
    const { examples, metrics, confusion = [] } = result;
    const summary = `${plural(examples, 'row')}: ${formatMetrics(metrics)}\n`;
    await (flags.json ? printJson(result) : print([summary, ...confusion.map(describeConfusion)].join('\n')));
  });
}

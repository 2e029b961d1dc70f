import type { Command } from 'commander';
import type { PredictOptions } from '../models/predict.js';
import { codeOf, UsageError } from '../support/errors.js';
import { plural } from '../support/text.js';
import { withInputFlags } from './file-flags.js';
import { flagsOf, parseList, withExamples, withOutputFlags, type OutputFlags } from './flags.js';

export function addPredictCommand(program: Command): void {
  const command = program
    .command('predict')
    .description('run a trained model on every row, in order')
    .argument('<model>', 'the --model_dir of a run')
    .option(
      '--output <target>',
      `a .jsonl, .csv or .parquet file, or a new dataset's name (default: JSON Lines on stdout)`,
    )
    .option('--keep <columns>', `input columns to copy unchanged; '*' for all`, parseList)
    .option('--outputs <names>', 'outputs or inner layers (default: all outputs)', parseList)
    .option('--file_format <format>', `a new dataset's format: tfrecord (default) or parquet`)
    .option('--overwrite', 'replace a dataset of that name')
    .option('--raw_csv', 'do not guard text that a spreadsheet would take for a formula');
  withExamples(
    withOutputFlags(withInputFlags(command)),
    'tfshard predict runs/ranking --dataset ratings --keep user_id --output out.jsonl',
    'tfshard predict runs/ranking --input new.csv',
  );

  command.action(async (model: string) => {
    const flags = flagsOf<PredictOptions & OutputFlags>(command);
    if (flags.json && flags.output === undefined)
      throw new UsageError('--json needs --output, since without it the rows go to stdout');
    const [{ predict }, { observed, print, printJson, resultStream }, { displayPath }] = await Promise.all([
      import('../models/predict.js'),
      import('./terminal.js'),
      import('../storage/paths.js'),
    ]);
    try {
      const result = await observed(flags, (observer) =>
        predict(model, { output: resultStream(), ...flags, ...observer }),
      );
      if (flags.json) await printJson(result);
      else if (result.output !== undefined && !flags.quiet)
        await print(`Wrote ${plural(result.examples, 'row')} to ${displayPath(result.output)}\n`);
    } catch (error) {
      if (codeOf(error) !== 'EPIPE') throw error;
    }
  });
}

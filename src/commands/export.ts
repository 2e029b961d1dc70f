import type { Command } from 'commander';
import { formatShape } from '../columns/dtypes.js';
import type { ExportOptions } from '../models/inference/export.js';
import { flagsOf, withExamples, withOutputFlags, type OutputFlags } from './flags/flags.js';
import { table } from './output/table.js';

export function addExportCommand(program: Command): void {
  const command = program
    .command('export')
    .description('write a trained model as a SavedModel for TensorFlow Serving, or as a Keras file')
    .argument('<model>', 'the --model_dir of a run, or a Keras file to convert')
    .option('--output <path>', "a .keras or .h5 file, or a SavedModel's folder (default: MODEL/saved_model)")
    .option('--overwrite', 'replace the file or the SavedModel in --output');
  withExamples(
    withOutputFlags(command),
    'tfshard export runs/ranking --output serving/ranking/1',
    'tfshard export runs/ranking --output ranking.keras',
  );

  command.action(async (model: string) => {
    const flags = flagsOf<ExportOptions & OutputFlags>(command);
    const [{ exportModel }, { observed, print, printJson }, { displayPath }] = await Promise.all([
      import('../models/inference/export.js'),
      import('./output/terminal.js'),
      import('../storage/paths.js'),
    ]);
    const result = await observed(flags, (observer) => exportModel(model, { ...flags, ...observer }));
    const list = (ports: { name: string; dtype: string; shape?: number[] }[]): string[] =>
      table(
        ports.map(({ name, dtype, shape = [] }) => [
          name,
          dtype + formatShape([null, ...shape.map((length) => (length < 0 ? null : length))]),
        ]),
      );
    if (flags.json) await printJson(result);
    else if (!flags.quiet)
      await print(
        [
          `Exported to ${displayPath(result.path)}`,
          'Inputs:',
          ...list(result.inputs),
          'Outputs:',
          ...list(result.outputs),
          '',
        ].join('\n'),
      );
  });
}

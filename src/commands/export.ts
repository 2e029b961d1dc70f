import type { Command } from 'commander';
import { formatShape } from '../columns/dtypes.js';
import type { ExportOptions } from '../models/inference/export.js';
import { flagsOf, withExamples, withOutputFlags, type OutputFlags } from './flags/flags.js';
import { table } from './output/table.js';

export function addExportCommand(program: Command): void {
  const command = program
    .command('export')
    .description('write a trained model as a SavedModel, for TensorFlow Serving and Python')
    .argument('<model>', 'the --model_dir of a run')
    .option('--output <dir>', 'where it goes (default: MODEL/saved_model)')
    .option('--overwrite', 'replace a SavedModel in --output');
  withExamples(withOutputFlags(command), 'tfshard export runs/ranking --output serving/ranking/1');

  command.action(async (model: string) => {
    const flags = flagsOf<ExportOptions & OutputFlags>(command);
    const [{ exportModel }, { observed, print, printJson }, { displayPath }] = await Promise.all([
      import('../models/inference/export.js'),
      import('./output/terminal.js'),
      import('../storage/paths.js'),
    ]);
    const result = await observed(flags, (observer) => exportModel(model, { ...flags, ...observer }));
    const list = (ports: { name: string; dtype: string; shape?: number[] }[]): string[] =>
      table(ports.map(({ name, dtype, shape = [] }) => [name, dtype + formatShape([null, ...shape])]));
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

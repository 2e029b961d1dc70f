import type { Command } from 'commander';
import type { PredictOptions } from '../models/inference/predict.js';
import { withInputFlags } from './flags/file-flags.js';
import { flagsOf, parseList, withEagerFlag, withExamples, withOutputFlags, type OutputFlags } from './flags/flags.js';
import { withModelFlags, withRowOutputFlags, writeRows } from './output/row-output.js';

export function addPredictCommand(program: Command): void {
  const command = program
    .command('predict')
    .description('run a trained model on every row, in order')
    .argument(
      '<model>',
      `a run's --model_dir; a .keras, .h5 or .onnx file; a SavedModel, a frozen graph's .pb or a tfjs model.json; or hf://OWNER/NAME`,
    )
    .option('--keep <columns>', `input columns to copy unchanged; '*' for all`, parseList);
  withEagerFlag(command);
  withExamples(
    withOutputFlags(withInputFlags(withModelFlags(withRowOutputFlags(command)))),
    'tfshard predict runs/ranking --dataset ratings --keep user_id --output out.jsonl',
    'tfshard predict exported --input new.csv --feed inputs=pixels',
    'tfshard predict hf://Xenova/all-MiniLM-L6-v2 --dataset corpus --feed text=body --pool mean --normalize --keep id --output vectors.parquet',
  );

  command.action((model: string) => {
    const flags = flagsOf<PredictOptions & OutputFlags>(command);
    return writeRows(flags, async (settings) =>
      (await import('../models/inference/predict.js')).predict(model, { ...flags, ...settings }),
    );
  });
}

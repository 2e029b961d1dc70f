import type { Command } from 'commander';
import type { ConvertOptions } from '../builders/convert/options.js';
import { COMPRESSIONS } from '../formats/parquet/codecs.js';
import { FILE_FORMAT_NAMES } from '../formats/registry.js';
import { orList } from '../support/text.js';
import {
  describeChoices,
  flagsOf,
  withDataDir,
  withExamples,
  withOutputFlags,
  withRunnerFlags,
  type OutputFlags,
} from './flags/flags.js';

export function addConvertCommand(program: Command): void {
  const command = program
    .command('convert')
    .description('rewrite a built dataset in another file format, in the same order and shards')
    .argument('<dataset>', `name[/config][:version], or a version's folder`)
    .option('--file_format <format>', orList(FILE_FORMAT_NAMES))
    .option('--compression <codec>', `of Parquet pages: ${describeChoices(COMPRESSIONS)}`)
    .option(
      '--parquet_layout <layout>',
      `typed columns (default), hub for Hugging Face, or tfds for TFDS's one-column form`,
    )
    .option('--output <name>', `a new dataset's name[:version] in --data_dir (default: convert in place)`)
    .option('--overwrite', 'replace an --output that is there, once the new one is complete');
  withExamples(
    withOutputFlags(withRunnerFlags(withDataDir(command))),
    'tfshard convert penguins --file_format array_record',
    'tfshard convert penguins --parquet_layout hub --output penguins_hub',
  );

  command.action(async (name: string) => {
    const flags = flagsOf<ConvertOptions & OutputFlags>(command);
    const [{ convert }, { observed, print, printJson }, { describeConversion }] = await Promise.all([
      import('../builders/convert/convert.js'),
      import('./output/terminal.js'),
      import('./output/summary.js'),
    ]);
    const result = await observed(flags, (observer) => convert(name, { ...flags, ...observer }));
    if (flags.json) await printJson(result);
    else if (!flags.quiet) await print(describeConversion(result));
  });
}

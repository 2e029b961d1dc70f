import type { Command } from 'commander';
import type { OpenOptions, SerializeOptions } from '../datasets/dataset.js';
import { STREAM_FORMATS } from '../datasets/serialize.js';
import { asBuffer } from '../support/bytes.js';
import { UsageError } from '../support/errors.js';
import { claimProcess } from '../support/host.js';
import { escapeControls } from '../support/text.js';
import {
  describeChoices,
  flagsOf,
  type OutputFlags,
  parseCount,
  parseList,
  withDataDir,
  withExamples,
  withOutputFlags,
} from './flags/flags.js';

export function addCatCommand(program: Command): void {
  const command = program
    .command('cat')
    .description(`print a dataset's rows as JSON Lines, CSV or an Arrow stream`)
    .argument('<dataset>', `name[/config][:version], or a version's folder`)
    .option(
      '--split <slice>',
      'a split or a slice, such as train[:80%]+test or all (default: the only split, or train)',
    )
    .option('-n, --limit <n>', 'stop after this many rows', parseCount)
    .option('--select <a,b,...>', 'the columns to print (default: all)', parseList)
    .option('--format <format>', describeChoices(STREAM_FORMATS))
    .option('--raw_csv', 'do not guard text that a spreadsheet would take for a formula');
  withExamples(
    withOutputFlags(withDataDir(command), 'print one JSON array instead'),
    `tfshard cat penguins --split 'train[:5]'`,
    'tfshard cat penguins --select species,body_mass_g --format arrow > penguins.arrows',
  );

  command.action(async (name: string) => {
    const { json, quiet, dataDir, ...flags } = flagsOf<OpenOptions & OutputFlags & SerializeOptions>(command);
    const { split, select, limit, rawCsv, format = json ? 'json' : 'jsonl' } = flags;
    if (json && format !== 'json') throw new UsageError(`--json and --format ${format} cannot be given together`);
    if (format === 'arrow' && process.stdout.isTTY)
      throw new UsageError('an Arrow stream is not text', { hint: 'Send it to a file or a pipe.' });
    const [{ openDataset, serializeDataset }, { write }] = await Promise.all([
      import('../datasets/dataset.js'),
      import('./output/terminal.js'),
    ]);
    const onWarning = (message: string): void => void process.stderr.write(`warning: ${message}\n`);
    claimProcess(onWarning);
    if (rawCsv && format !== 'csv') onWarning('--raw_csv has no effect, since the output is not CSV');
    const dataset = await openDataset(name, { dataDir, split });
    if (split === undefined && dataset.info.splits.length > 1 && !quiet)
      process.stderr.write(`Showing the split ${dataset.defaultSplit}; --split all shows every one.\n`);
    for await (const piece of serializeDataset(dataset, { select, limit, rawCsv, format, onWarning }, true)) {
      // CSV has no escapes for what a terminal would obey.
      if (!(await write(format === 'csv' && process.stdout.isTTY ? escapeControls(asBuffer(piece).toString()) : piece)))
        break;
    }
  });
}

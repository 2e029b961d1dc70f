import type { Command } from 'commander';
import type { OpenOptions } from '../datasets/dataset.js';
import { flagsOf, parseCount, withDataDir, withExamples, withOutputFlags, type OutputFlags } from './flags/flags.js';

export function addCatCommand(program: Command): void {
  const command = program
    .command('cat')
    .description(`print a dataset's rows as JSON Lines`)
    .argument('<dataset>', `name[/config][:version], or a version's folder`)
    .option(
      '--split <slice>',
      'a split or a slice, such as train[:80%]+test or all (default: the only split, or train)',
    )
    .option('-n, --limit <n>', 'stop after this many rows', parseCount);
  withExamples(
    withOutputFlags(withDataDir(command), 'print one JSON array instead'),
    `tfshard cat penguins --split 'train[:5]'`,
  );

  command.action(async (name: string) => {
    const {
      limit = Infinity,
      json,
      quiet,
      ...options
    } = flagsOf<OpenOptions & OutputFlags & { limit?: number }>(command);
    const [{ openDataset }, { jsonFormatter }, { write }] = await Promise.all([
      import('../datasets/dataset.js'),
      import('../formats/json/value-text.js'),
      import('./output/terminal.js'),
    ]);
    const dataset = await openDataset(name, options);
    if (options.split === undefined && dataset.info.splits.length > 1 && !quiet)
      process.stderr.write(`Showing the split ${dataset.defaultSplit}; --split all shows every one.\n`);
    const format = jsonFormatter(dataset.info.features);
    let count = 0;
    for await (const batch of dataset.batches()) {
      const lines = batch.slice(0, limit - count).map(format);
      if (lines.length === 0) break;
      const isOpen = await write(json ? `${count === 0 ? '[' : ','}\n${lines.join(',\n')}` : `${lines.join('\n')}\n`);
      if (!isOpen || (count += lines.length) === limit) break;
    }
    if (json) await write(count === 0 ? '[]\n' : '\n]\n');
  });
}

import type { Command } from 'commander';
import type { VerifyOptions } from '../datasets/verify.js';
import { plural } from '../support/text.js';
import {
  flagsOf,
  withDataDir,
  withExamples,
  withOutputFlags,
  withRunnerFlags,
  type OutputFlags,
} from './flags/flags.js';

export function addVerifyCommand(program: Command): void {
  const command = program
    .command('verify')
    .description('check every checksum and count of a dataset')
    .argument('<dataset>', `name[/config][:version], or a version's folder`)
    .option('--split <slice>', 'only the shards of this split or slice (default: every split)');
  withExamples(withOutputFlags(withRunnerFlags(withDataDir(command))), 'tfshard verify penguins');

  command.action(async (name: string) => {
    const flags = flagsOf<VerifyOptions & OutputFlags>(command);
    const [{ verify }, { observed, print, printJson }, { TfshardError }] = await Promise.all([
      import('../datasets/verify.js'),
      import('./output/terminal.js'),
      import('../support/errors.js'),
    ]);
    const result = await observed(flags, (observer) => verify(name, { ...flags, ...observer }));
    if (flags.json) await printJson(result);
    if (!result.ok)
      throw new TfshardError([`${result.dataset} is damaged:`, ...result.problems].join('\n  '), {
        hint: 'Copy it again, or build it with --overwrite.',
      });
    if (!flags.json && !flags.quiet)
      await print(`${result.dataset} is sound: ${plural(result.rows, 'row')} in ${plural(result.shards, 'shard')}.\n`);
  });
}

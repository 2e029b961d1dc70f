import type { Command } from 'commander';
import type { ReduceOptions } from '../blocks/reduce/reduce.js';
import { withInputFlags } from './flags/file-flags.js';
import { flagsOf, parseList, withExamples, withOutputFlags, type OutputFlags } from './flags/flags.js';
import { withRowOutputFlags, writeRows } from './output/row-output.js';

export function addReduceCommand(program: Command): void {
  const command = program
    .command('reduce')
    .description('total up columns with tensor code')
    .argument('<module>', 'a module whose default export is defineReduce({ … })')
    .option('--group_by <columns>', 'give a row of results for each key, in the order of the keys', parseList);
  withExamples(
    withOutputFlags(withInputFlags(withRowOutputFlags(command))),
    'tfshard reduce totals.ts --dataset vectors --json',
  );

  command.action(async (module: string) => {
    const flags = flagsOf<ReduceOptions & OutputFlags>(command);
    const [{ reduce }, { observed, printJson }] = await Promise.all([
      import('../blocks/reduce/reduce.js'),
      import('./output/terminal.js'),
    ]);
    if (flags.json && flags.output === undefined)
      return printJson(await observed(flags, (observer) => reduce(module, { ...flags, ...observer })));
    return writeRows(flags, (settings) => reduce(module, { ...flags, ...settings }));
  });
}

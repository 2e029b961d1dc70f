import type { Command } from 'commander';
import type { ReduceOptions } from '../blocks/reduce/reduce.js';
import { withInputFlags } from './flags/file-flags.js';
import { flagsOf, parseList, parsePairs, withExamples, withOutputFlags, type OutputFlags } from './flags/flags.js';
import { withRowOutputFlags, writeRows } from './output/row-output.js';

export function addReduceCommand(program: Command): void {
  const command = program
    .command('reduce')
    .description('total up columns with tensor code')
    .argument('<module>', 'a module whose default export is defineReduce({ … }), a frozen graph or a SavedModel')
    .option('--group_by <columns>', 'give a row of results for each key, in the order of the keys', parseList)
    .option('--outputs <names>', `a graph's results (default: all outputs)`, parseList)
    .option('--feed <input=column,...>', `the columns for a graph's inputs that have other names`, parsePairs)
    .option('--signature <name>', `a SavedModel's signature (default: serving_default)`)
    .option('--tags <a,b,...>', `a SavedModel's tags (default: serve)`, parseList);
  withExamples(
    withOutputFlags(withInputFlags(withRowOutputFlags(command))),
    'tfshard reduce totals.ts --dataset vectors --json',
    'tfshard reduce sums.pb --dataset vectors --feed x_input=position',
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

import type { Command } from 'commander';
import type { MapOptions } from '../blocks/map/map.js';
import { withInputFlags } from './flags/file-flags.js';
import { flagsOf, parseJsonObject, parseList, withExamples, withOutputFlags, type OutputFlags } from './flags/flags.js';
import { withModelFlags, withRowOutputFlags, writeRows } from './output/row-output.js';

export function addMapCommand(program: Command): void {
  const command = program
    .command('map')
    .description('run tensor code on blocks of rows, and add its outputs as columns')
    .argument('<module>', 'a module whose default export is defineMap(…), or a model from elsewhere')
    .option('--keep <columns>', 'input columns to copy unchanged (default: all)', parseList)
    .option('--config <json>', `values for the module's config`, parseJsonObject);
  withExamples(
    withOutputFlags(withInputFlags(withModelFlags(withRowOutputFlags(command)))),
    'tfshard map plus_three.ts --dataset numbers --output with_z',
  );

  command.action((module: string) => {
    const flags = flagsOf<MapOptions & OutputFlags>(command);
    return writeRows(flags, async (settings) =>
      (await import('../blocks/map/map.js')).map(module, { ...flags, ...settings }),
    );
  });
}

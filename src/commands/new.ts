import type { Command } from 'commander';
import { flagsOf, withExamples, withOutputFlags, type OutputFlags } from './flags/flags.js';

export function addNewCommand(program: Command): void {
  const command = program
    .command('new')
    .description('scaffold a builder, with sample data and a test')
    .argument('<name>', `the dataset's name, which also names its folder`)
    .option('--dir <dir>', 'where to make the folder', '.');
  withExamples(withOutputFlags(command), 'tfshard new reviews && tfshard build reviews');

  command.action(async (name: string) => {
    const { dir, json, quiet } = flagsOf<OutputFlags & { dir: string }>(command);
    const [{ scaffoldBuilder }, { displayPath }, { print, printJson }, { shellWord }] = await Promise.all([
      import('../builders/authoring/scaffold.js'),
      import('../storage/paths.js'),
      import('./output/terminal.js'),
      import('./output/summary.js'),
    ]);
    const { path, files } = await scaffoldBuilder(name, dir);
    const folder = shellWord(displayPath(path));
    if (json) await printJson({ path, files });
    else if (!quiet)
      await print(
        `Made ${files.map(displayPath).join(', ')}.\n\nNext:\n  tfshard build ${folder}\n  tfshard test ${folder}\n`,
      );
  });
}

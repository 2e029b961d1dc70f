import type { Command } from 'commander';
import { withExamples } from './flags/flags.js';

export function addTestCommand(program: Command): void {
  const command = program
    .command('test')
    .description(`run builders' tests with Node's test runner; they may be TypeScript, and need no install`)
    .argument('[paths...]', 'test files, or folders to search for *.test.ts and *.test.js', ['.'])
    .option('--verbose', 'show stack traces');
  withExamples(command, 'tfshard test reviews');
  command.action(async (paths: string[]) => {
    const { runBuilderTests } = await import('../builders/authoring/run-tests.js');
    if (!(await runBuilderTests(paths))) process.exitCode = 1;
  });
}

import type { Command } from 'commander';
import { commander } from './commander.js';
import { flagsOf, withExamples, withOutputFlags, type OutputFlags } from './flags.js';

export function addSetupCommand(program: Command): void {
  const command = program
    .command('setup')
    .description('install an optional part into your cache')
    .addArgument(
      new commander.Argument(
        '<part>',
        'native: TensorFlow itself, which trains several times faster than wasm',
      ).choices(['native']),
    )
    .option('--force', 'install it again');
  withExamples(withOutputFlags(command), 'tfshard setup native');

  command.action(async (part: string) => {
    const flags = flagsOf<OutputFlags & { force?: boolean }>(command);
    const [{ setupNative }, { probeBackend }, { observed, print, printJson }] = await Promise.all([
      import('../tensorflow/setup-native.js'),
      import('../tensorflow/workers.js'),
      import('./terminal.js'),
    ]);
    const path = await observed(flags, (observer) => setupNative(observer, flags.force));
    await probeBackend('native');
    if (flags.json) await printJson({ part, path });
    else if (!flags.quiet) await print(`The native backend works: ${path}\n`);
  });
}

import type { Command } from 'commander';
import { ENGINE_NAMES, type EngineName } from '../runners/engines/registry.js';
import { commander } from './flags/commander.js';
import { flagsOf, withExamples, withOutputFlags, type OutputFlags } from './flags/flags.js';

export function addSetupCommand(program: Command): void {
  const command = program
    .command('setup')
    .description('install an optional part into your cache')
    .addArgument(
      new commander.Argument(
        '<part>',
        'native, which is TensorFlow itself and trains many times faster than wasm; or an engine',
      ).choices(['native', ...ENGINE_NAMES]),
    )
    .option('--force', 'install it again');
  withExamples(withOutputFlags(command), 'tfshard setup native');

  command.action(async (part: 'native' | EngineName) => {
    const flags = flagsOf<OutputFlags & { force?: boolean }>(command);
    const [{ setupNative }, { probeBackend }, { findEngine, setupEngine }, { observed, print, printJson }] =
      await Promise.all([
        import('../tensorflow/setup-native.js'),
        import('../tensorflow/workers.js'),
        import('../runners/engines/installation.js'),
        import('./output/terminal.js'),
      ]);
    const path = await observed(flags, (observer) =>
      part === 'native' ? setupNative(observer, flags.force) : setupEngine(part, observer, flags.force),
    );
    await (part === 'native' ? probeBackend('native') : findEngine(part));
    if (flags.json) await printJson({ part, path });
    else if (!flags.quiet) await print(`${part} is ready: ${path}\n`);
  });
}

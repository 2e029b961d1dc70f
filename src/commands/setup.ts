import type { Command } from 'commander';
import { ENGINE_NAMES, type EngineName } from '../runners/engines/registry.js';
import type { Observer } from '../support/events.js';
import { commander } from './flags/commander.js';
import { flagsOf, withExamples, withOutputFlags, type OutputFlags } from './flags/flags.js';

type Part = 'native' | 'onnx' | EngineName;

interface Installer {
  install(observer: Observer, force?: boolean): Promise<string>;
  /** Throws unless the part works. */
  check(): Promise<unknown>;
}

export function addSetupCommand(program: Command): void {
  const command = program
    .command('setup')
    .description('install an optional part into your cache')
    .addArgument(
      new commander.Argument(
        '<part>',
        'native, which is TensorFlow itself and trains many times faster than wasm; onnx, for ONNX models; or an engine',
      ).choices(['native', 'onnx', ...ENGINE_NAMES]),
    )
    .option('--force', 'install it again');
  withExamples(withOutputFlags(command), 'tfshard setup native', 'tfshard setup onnx');

  command.action(async (part: Part) => {
    const flags = flagsOf<OutputFlags & { force?: boolean }>(command);
    const [installer, { observed, print, printJson }] = await Promise.all([
      installerOf(part),
      import('./output/terminal.js'),
    ]);
    const path = await observed(flags, (observer) => installer.install(observer, flags.force));
    await installer.check();
    if (flags.json) await printJson({ part, path });
    else if (!flags.quiet) await print(`${part} is ready: ${path}\n`);
  });
}

async function installerOf(part: Part): Promise<Installer> {
  if (part === 'onnx') {
    const { probeOnnx, setupOnnx } = await import('../blocks/foreign/onnx/setup.js');
    return { install: setupOnnx, check: probeOnnx };
  }
  if (part === 'native') {
    const [{ setupNative }, { probeBackend }] = await Promise.all([
      import('../tensorflow/setup-native.js'),
      import('../tensorflow/workers.js'),
    ]);
    return { install: setupNative, check: () => probeBackend('native') };
  }
  const { findEngine, setupEngine } = await import('../runners/engines/installation.js');
  return { install: (observer, force) => setupEngine(part, observer, force), check: () => findEngine(part) };
}

import type { Command } from 'commander';
import { ENGINE_NAMES } from '../runners/engines/registry.js';
import { messageOf } from '../support/errors.js';
import { flagsOf, withExamples, withOutputFlags, type OutputFlags } from './flags/flags.js';

interface Check {
  name: string;
  ok: boolean;
  problem?: string;
  remedy?: string;
}

export function addDoctorCommand(program: Command): void {
  const command = program.command('doctor').description('say what works on this computer, and how to mend the rest');
  withExamples(withOutputFlags(command), 'tfshard doctor');

  command.action(async () => {
    const [{ probeBackend }, { missingForNative }, { findEngine }, { print, printJson }] = await Promise.all([
      import('../tensorflow/workers.js'),
      import('../tensorflow/setup-native.js'),
      import('../runners/engines/installation.js'),
      import('./output/terminal.js'),
    ]);
    const { probeOnnx } = await import('../blocks/foreign/onnx/setup.js');
    const optional = (part: string) => async (): Promise<string> => `It is optional. Run: tfshard setup ${part}`;
    const reinstall = async (): Promise<string> => 'Install tfshard again, with its optional dependencies.';
    const setUp = async (): Promise<string> =>
      [...(await missingForNative()).map((need) => `It needs ${need}.`), 'Run: tfshard setup native'].join(' ');
    const checks = await Promise.all([
      check('TypeScript modules', async () => (await import('esbuild')).transform(''), reinstall),
      check('images', () => import('sharp'), reinstall),
      check('wasm backend', () => probeBackend('wasm'), reinstall),
      check('native backend', () => probeBackend('native'), setUp),
      check('onnx', probeOnnx, optional('onnx')),
      ...ENGINE_NAMES.map((engine) => check(engine, () => findEngine(engine), optional(engine))),
    ]);
    const backend = checks.findLast(({ name, ok }) => ok && name.endsWith(' backend'))?.name.split(' ')[0] ?? null;
    if (flagsOf<OutputFlags>(command).json) return printJson({ node: process.versions.node, backend, checks });
    const lines = checks.map(({ name, ok, problem, remedy }) =>
      ok ? `ok       ${name}` : `missing  ${name}: ${problem}\n         ${remedy}`,
    );
    await print(
      [`ok       Node ${process.versions.node}`, ...lines, `Training uses: ${backend ?? 'nothing'}`, ''].join('\n'),
    );
  });
}

async function check(name: string, attempt: () => Promise<unknown>, remedy: () => Promise<string>): Promise<Check> {
  try {
    await attempt();
    return { name, ok: true };
  } catch (error) {
    return { name, ok: false, problem: messageOf(error).split('\n')[0], remedy: await remedy() };
  }
}

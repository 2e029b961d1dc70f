import type { Command } from 'commander';
import { ENGINE_NAMES, engineOf } from '../runners/engines/registry.js';
import type { RunnerOptions } from '../runners/options.js';
import { messageOf } from '../support/errors.js';
import {
  flagsOf,
  withDataDir,
  withExamples,
  withOutputFlags,
  withRunnerFlags,
  type OutputFlags,
} from './flags/flags.js';

interface Check {
  name: string;
  ok: boolean;
  problem?: string;
  remedy?: string;
}

export function addDoctorCommand(program: Command): void {
  const command = program
    .command('doctor')
    .description(`say what works on this computer or on a cluster's workers, and how to mend the rest`);
  withExamples(
    withOutputFlags(withRunnerFlags(withDataDir(command), 'check this computer')),
    'tfshard doctor',
    'tfshard doctor --spark_master spark://host:7077 --data_dir s3://bucket/data',
  );

  command.action(async () => {
    const flags = flagsOf<RunnerOptions & OutputFlags>(command);
    if ((engineOf(flags) ?? flags.runner) !== undefined) return checkWorkers(flags);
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
    if (flags.json) return printJson({ node: process.versions.node, backend, checks });
    const lines = checks.map(({ name, ok, problem, remedy }) =>
      ok ? `ok       ${name}` : `missing  ${name}: ${problem}\n         ${remedy}`,
    );
    await print(
      [`ok       Node ${process.versions.node}`, ...lines, `Training uses: ${backend ?? 'nothing'}`, ''].join('\n'),
    );
  });
}

/** Exits with 1 if a job could not run on some worker. */
async function checkWorkers(flags: RunnerOptions & OutputFlags): Promise<void> {
  const [{ reportWorkers }, { describeWorker }, { observed, print, printJson }, paths] = await Promise.all([
    import('../tensorflow/worker-reports.js'),
    import('./output/workers.js'),
    import('./output/terminal.js'),
    import('../storage/paths.js'),
  ]);
  const workers = await observed(flags, (observer) => reportWorkers({ ...flags, ...observer }));
  const ok = workers.every(({ storageProblem, backend }) => storageProblem === undefined && backend !== null);
  const folder = paths.displayPath(paths.resolveDataDir(flags.scratchDir ?? flags.dataDir));
  if (flags.json)
    await printJson({ node: process.versions.node, runner: engineOf(flags) ?? flags.runner, ok, workers });
  else await print(`${workers.map((worker) => describeWorker(worker, folder)).join('\n\n')}\n`);
  if (!ok) process.exitCode = 1;
}

async function check(name: string, attempt: () => Promise<unknown>, remedy: () => Promise<string>): Promise<Check> {
  try {
    await attempt();
    return { name, ok: true };
  } catch (error) {
    return { name, ok: false, problem: messageOf(error).split('\n')[0], remedy: await remedy() };
  }
}

import { availableParallelism } from 'node:os';
import type { PathLike } from '../storage/paths.js';
import { UsageError } from '../support/errors.js';
import type { Observer } from '../support/events.js';
import { checkChoice, checkCount, OBSERVER_EFFECTS, type Effects } from '../support/options.js';
import { AutomaticRunner } from './automatic.js';
import type { EngineName } from './engines/installation.js';
import { engineOf, type EngineOptions } from './engines/settings.js';
import { LocalRunner } from './local.js';
import type { Runner } from './runner.js';
import type { WorkerSettings } from './multiprocess/worker-process.js';

export type RunnerName = 'local' | 'multiprocess' | EngineName;

export interface RunnerOptions extends EngineOptions, Observer {
  /** With neither this nor `numProcesses`, a small job stays in one process and a large one uses every core. */
  runner?: RunnerName;
  numProcesses?: number;
  dataDir?: PathLike;
  /** For working files. The default is the temporary folder or, on a cluster, the data directory. */
  scratchDir?: PathLike;
}

export const RUNNER_EFFECTS: Effects<RunnerOptions> = {
  runner: 'nothing',
  numProcesses: 'nothing',
  sparkMaster: 'nothing',
  sparkSubmitArgs: 'nothing',
  rayAddress: 'nothing',
  beamPipelineOptions: 'nothing',
  scratchDir: 'place',
  dataDir: 'place',
  ...OBSERVER_EFFECTS,
};

export function checkRunnerOptions(options: RunnerOptions): void {
  const { runner, numProcesses } = options;
  checkCount('--num_processes', numProcesses);
  checkChoice('--runner', runner, ['local', 'multiprocess', 'spark', 'beam', 'ray']);
  engineOf(options);
  if (runner === 'local' && (numProcesses ?? 1) > 1)
    throw new UsageError('--runner local is one process', {
      hint: 'Drop --num_processes, or use --runner multiprocess.',
    });
}

async function createRunner(options: RunnerOptions, workers: WorkerSettings): Promise<Runner> {
  checkRunnerOptions(options);
  const { runner, numProcesses, signal } = options;
  const [engine, count] = [engineOf(options), numProcesses ?? availableParallelism()];
  if (engine) return new (await import('./engines/engine-runner.js')).EngineRunner(engine, options, workers.nodeFlags);
  if (runner === 'local' || (runner === undefined && count === 1)) return new LocalRunner(signal);
  if (runner === undefined && numProcesses === undefined) return new AutomaticRunner(count, signal);
  return new (await import('./multiprocess/multiprocess.js')).MultiprocessRunner(count, signal, workers);
}

/** Runs `work` with a runner, and leaves no worker behind. */
export async function withRunner<Result>(
  options: RunnerOptions,
  work: (runner: Runner) => Promise<Result>,
  workers: WorkerSettings = {},
): Promise<Result> {
  const runner = await createRunner(options, workers);
  try {
    await runner.start?.();
    return await work(runner);
  } catch (error) {
    options.signal?.throwIfAborted();
    throw error;
  } finally {
    await runner.close();
  }
}

import { availableParallelism } from 'node:os';
import { keepingArchives } from '../storage/archives/shelf.js';
import { AutomaticRunner } from './automatic.js';
import { engineOf } from './engines/registry.js';
import { LocalRunner } from './local.js';
import type { WorkerSettings } from './multiprocess/worker-process.js';
import { checkRunnerOptions, type RunnerOptions } from './options.js';
import type { Runner, StartSettings } from './runner.js';
import { withArchives } from './with-archives.js';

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
  { checksStorage, ...workers }: WorkerSettings & StartSettings = {},
): Promise<Result> {
  const runner = withArchives(await createRunner(options, workers));
  return keepingArchives(options.signal, async () => {
    try {
      await runner.start?.({ checksStorage });
      return await work(runner);
    } catch (error) {
      options.signal?.throwIfAborted();
      throw error;
    } finally {
      await runner.close();
    }
  });
}

import { availableParallelism } from 'node:os';
import { UsageError } from '../support/errors.js';
import { checkChoice, checkCount } from '../support/options.js';
import { AutomaticRunner } from './automatic.js';
import { LocalRunner } from './local.js';
import type { Runner } from './runner.js';

export interface RunnerOptions {
  /** With neither this nor `numProcesses`, a small job stays in one process and a large one uses every core. */
  runner?: RunnerName;
  numProcesses?: number;
  signal?: AbortSignal;
}

const RUNNERS = {
  async local({ signal }: RunnerOptions): Promise<Runner> {
    return new LocalRunner(signal);
  },
  async multiprocess({ numProcesses, signal }: RunnerOptions, preloads?: readonly string[]): Promise<Runner> {
    const { MultiprocessRunner } = await import('./multiprocess.js');
    const runner = new MultiprocessRunner(numProcesses ?? availableParallelism(), signal);
    runner.start(runner.parallelism, preloads);
    return runner;
  },
};

export type RunnerName = 'local' | 'multiprocess';

export function checkRunnerOptions({ runner, numProcesses }: RunnerOptions): void {
  checkCount('--num_processes', numProcesses);
  checkChoice('--runner', runner, Object.keys(RUNNERS));
  if (runner === 'local' && (numProcesses ?? 1) > 1) {
    throw new UsageError('--runner local is one process', {
      hint: 'Drop --num_processes, or use --runner multiprocess.',
    });
  }
}

async function createRunner(options: RunnerOptions, preloads?: readonly string[]): Promise<Runner> {
  const { runner, numProcesses, signal } = options;
  checkRunnerOptions(options);
  if (runner !== undefined) return RUNNERS[runner](options, preloads);
  if ((numProcesses ?? availableParallelism()) === 1) return RUNNERS.local(options);
  return numProcesses ? RUNNERS.multiprocess(options, preloads) : new AutomaticRunner(availableParallelism(), signal);
}

/** Runs `work` with a runner, and leaves no worker behind. Workers may load the `preloads` while they wait for a task. */
export async function withRunner<Result>(
  options: RunnerOptions,
  work: (runner: Runner) => Promise<Result>,
  preloads?: readonly string[],
): Promise<Result> {
  const runner = await createRunner(options, preloads);
  try {
    return await work(runner);
  } finally {
    await runner.close();
  }
}

import { availableParallelism } from 'node:os';
import { checkRunnerOptions, type RunnerOptions } from '../runners/choose.js';
import { MultiprocessRunner } from '../runners/multiprocess.js';
import type { Runner } from '../runners/runner.js';
import { checkChoice, checkCount } from '../support/options.js';
import { NATIVE_CHATTER, type BackendChoice, type BackendName } from './backend.js';
import { WORKER_FLAGS } from '../runners/worker-process.js';

/** Dead tensors outlive minor collections, and by default V8 lets 100 MB of them gather before a major one. */
const NODE_FLAGS = [...WORKER_FLAGS, '--initial-old-space-size=32', '--heap-growing-percent=50'];

export interface TensorOptions extends RunnerOptions {
  backend?: BackendName;
  /** The cores that all workers share. The default is all of this computer's. */
  cores?: number;
}

/**
 * Runs `work` with processes for TensorFlow, each with its share of the cores. Even `local` is a process of its own:
 * the native library takes its settings once, cannot be unloaded, and writes notices that only a parent can filter.
 */
export async function withTensorWorkers<Result>(
  options: TensorOptions & { isLarge?: boolean },
  work: (runner: Runner, choice: BackendChoice) => Promise<Result>,
): Promise<Result> {
  checkRunnerOptions(options);
  const backend = checkChoice('--backend', options.backend, ['native', 'wasm']);
  const cores = checkCount('--cores', options.cores) ?? availableParallelism();
  const count =
    options.numProcesses ??
    (options.runner === 'multiprocess' || (options.runner === undefined && options.isLarge) ? cores : 1);
  const runner = new MultiprocessRunner(count, options.signal, { hiddenLines: NATIVE_CHATTER, nodeFlags: NODE_FLAGS });
  try {
    return await work(runner, { backend, threads: Math.max(1, Math.floor(cores / count)) });
  } finally {
    await runner.close();
  }
}

export function fallbackNotice(nativeProblem: string): string {
  return `using the slower wasm backend; for the native one (${nativeProblem}), run: tfshard setup native`;
}

/** Tries a backend in a process of its own, and throws if it does not work. */
export async function probeBackend(backend: BackendName): Promise<void> {
  await withTensorWorkers({ backend }, (runner, args) =>
    runner.runTasks([{ module: 'tensorflow/probe-task.js', args }]),
  );
}

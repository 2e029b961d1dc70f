import { availableParallelism } from 'node:os';
import { withRunner } from '../runners/choose.js';
import { engineOf, isRemote } from '../runners/engines/registry.js';
import { WORKER_FLAGS } from '../runners/multiprocess/worker-process.js';
import { checkRunnerOptions, RUNNER_EFFECTS, type RunnerOptions } from '../runners/options.js';
import type { Runner } from '../runners/runner.js';
import { checkChoice, checkCount, type Effects } from '../support/options.js';
import { NATIVE_CHATTER, type BackendChoice, type BackendName } from './backend.js';
import { probeTask } from './probe-task.js';

/** Dead tensors outlive minor collections, and by default V8 lets 100 MB of them gather before a major one. */
const NODE_FLAGS = [...WORKER_FLAGS, '--initial-old-space-size=32', '--heap-growing-percent=50'];

const MAX_PROBES = 256;

export interface TensorOptions extends RunnerOptions {
  backend?: BackendName;
  /** The cores that all workers share. The default is all of this computer's. */
  cores?: number;
  /** Runs a model op by op, and not as a graph. */
  eager?: boolean;
}

export const TENSOR_EFFECTS: Effects<TensorOptions> = {
  ...RUNNER_EFFECTS,
  backend: 'nothing',
  cores: 'nothing',
  eager: 'nothing',
};

/**
 * Runs `work` with processes for TensorFlow, each with its share of the cores. Even `local` is a process of its own:
 * the native library takes its settings once, cannot be unloaded, and writes notices that only a parent can filter.
 */
export async function withTensorWorkers<Result>(
  options: TensorOptions & { isLarge?: boolean; usualProcesses?: number; skipsTensorFlow?: boolean },
  work: (runner: Runner, choice: BackendChoice) => Promise<Result>,
): Promise<Result> {
  checkRunnerOptions(options);
  const backend = checkChoice('--backend', options.backend, ['native', 'wasm']);
  const cores = checkCount('--cores', options.cores) ?? availableParallelism();
  const engine = engineOf(options);
  const { runner: name, isLarge, usualProcesses = isLarge ? cores : 1 } = options;
  const most = name === undefined ? usualProcesses : 1;
  // Each process gets as many threads as the others.
  const count = options.numProcesses ?? (name === 'multiprocess' ? cores : Math.floor(cores / Math.ceil(cores / most)));
  const use = async (runner: Runner): Promise<Result> => {
    // On a cluster, a task has one core unless the user says how many there are.
    const shared = isRemote(options) ? (options.cores ?? 1) : cores;
    const choice = { backend, threads: Math.max(1, Math.floor(shared / runner.parallelism)) };
    if (engine && !options.skipsTensorFlow) await probeWorkers(runner, choice);
    return work(runner, choice);
  };
  return withRunner(engine ? options : { ...options, runner: 'multiprocess', numProcesses: count }, use, {
    hiddenLines: NATIVE_CHATTER,
    nodeFlags: NODE_FLAGS,
  });
}

/** Loads TensorFlow in each worker. Returns why the native backend is not in use, if it is not. */
export async function probeWorkers(runner: Runner, choice: BackendChoice): Promise<string | undefined> {
  const probes = await runner.runTasks(
    Array.from({ length: Math.min(runner.parallelism, MAX_PROBES) }, () => probeTask(choice)),
  );
  return probes.find(({ nativeProblem }) => nativeProblem)?.nativeProblem;
}

export function fallbackNotice(nativeProblem: string): string {
  return `using the slower wasm backend; for the native one (${nativeProblem}), run: tfshard setup native`;
}

/** Tries a backend in a process of its own, and throws if it does not work. */
export async function probeBackend(backend: BackendName): Promise<void> {
  await withTensorWorkers({ backend }, probeWorkers);
}

export function eagerNotice(problem: string): string {
  return `the model runs op by op, which is slower than as a graph, since ${problem}`;
}

import type { PathLike } from '../storage/paths.js';
import { UsageError } from '../support/errors.js';
import type { Observer } from '../support/events.js';
import { checkChoice, checkCount, OBSERVER_EFFECTS, type Effects } from '../support/options.js';
import { ENGINE_FLAGS, ENGINE_NAMES, engineOf, type EngineName, type EngineOptions } from './engines/registry.js';

export type RunnerName = 'local' | 'multiprocess' | EngineName;

export const RUNNER_NAMES: RunnerName[] = ['local', 'multiprocess', ...ENGINE_NAMES];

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
  ...(Object.fromEntries(ENGINE_FLAGS.map(([name]) => [name, 'nothing'])) as Effects<EngineOptions>),
  scratchDir: 'place',
  dataDir: 'place',
  ...OBSERVER_EFFECTS,
};

export function checkRunnerOptions(options: RunnerOptions): void {
  const { runner, numProcesses } = options;
  checkCount('--num_processes', numProcesses);
  checkChoice('--runner', runner, RUNNER_NAMES);
  engineOf(options);
  if (runner === 'local' && (numProcesses ?? 1) > 1)
    throw new UsageError('--runner local is one process', {
      hint: 'Drop --num_processes, or use --runner multiprocess.',
    });
}

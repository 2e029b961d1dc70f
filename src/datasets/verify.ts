import { withRunner } from '../runners/choose.js';
import { RUNNER_EFFECTS, type RunnerOptions } from '../runners/options.js';
import { runStage } from '../runners/stage.js';
import type { PathLike } from '../storage/paths.js';
import type { Observer } from '../support/events.js';
import { sum } from '../support/numbers.js';
import type { Effects } from '../support/options.js';
import { OPEN_EFFECTS, openDataset, type OpenOptions } from './dataset.js';
import { formatDatasetName } from './names.js';
import { verifyTask } from './verify-task.js';

export interface VerifyOptions extends OpenOptions, RunnerOptions, Observer {}

export const VERIFY_EFFECTS: Effects<VerifyOptions> = { ...RUNNER_EFFECTS, ...OPEN_EFFECTS };

export interface VerifyResult {
  dataset: string;
  path: string;
  ok: boolean;
  shards: number;
  /** The rows that were read and found sound. */
  rows: number;
  problems: string[];
}

/** Checks every checksum and count, and decodes every row. A slice stands for the whole shards that it touches. */
export async function verify(name: PathLike, options: VerifyOptions = {}): Promise<VerifyResult> {
  const dataset = await openDataset(name, options);
  const wanted = options.split === undefined ? undefined : new Set(dataset.slices().map(({ file }) => file));
  const shards = dataset.info.splits.flatMap((split) => split.shards).filter(({ file }) => wanted?.has(file) ?? true);
  const tasks = shards.map((shard) => verifyTask({ format: dataset.shardFormat, shard }));
  const stage = { title: `Verifying ${dataset.info.name}`, tasks, totalRows: sum(shards.map(({ rows }) => rows)) };
  const outcomes = await withRunner(options, (runner) => runStage(runner, stage, options));
  const problems = outcomes.flatMap(({ problem }) => problem ?? []);
  const rows = sum(outcomes.map((outcome) => outcome.rows));
  return {
    dataset: formatDatasetName(dataset.info),
    path: dataset.path,
    ok: problems.length === 0,
    shards: shards.length,
    rows,
    problems,
  };
}

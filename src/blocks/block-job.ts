/** What every command that runs tensor code over a dataset does first. */
import { blocksOf } from '../datasets/shards/blocks.js';
import type { Dataset } from '../datasets/dataset.js';
import type { ShardFormat } from '../datasets/shards/shard-reader.js';
import type { ShardSlice } from '../datasets/shards/slices.js';
import { imageOf } from '../features/kinds/registry.js';
import { leavesOf } from '../features/schema.js';
import type { Runner } from '../runners/runner.js';
import { UsageError } from '../support/errors.js';
import type { Observer } from '../support/events.js';
import { clamp, MIB, sum } from '../support/numbers.js';
import { checkCount, type Effects } from '../support/options.js';
import { show } from '../support/text.js';
import type { BackendChoice, BackendName } from '../tensorflow/backend.js';
import {
  fallbackNotice,
  probeWorkers,
  TENSOR_EFFECTS,
  withTensorWorkers,
  type TensorOptions,
} from '../tensorflow/workers.js';
import { INPUT_EFFECTS, withInput, type InputOptions, type InputRules } from './input.js';

export interface BlockOptions extends InputOptions, TensorOptions, Observer {
  /** Rows in one worker's block. */
  batchSize?: number;
}

export const BLOCK_EFFECTS: Effects<BlockOptions> = { ...TENSOR_EFFECTS, ...INPUT_EFFECTS, batchSize: 'form' };

export interface BlockRules extends InputRules {
  /** May refuse the data before any worker starts. */
  check?: (dataset: Dataset) => void;
  /** The job computes without TensorFlow, and no worker loads it. */
  skipsTensorFlow?: boolean;
  /** The most rows in a block, unless the user says how many. */
  usualBatchSize?: number;
  /** The most processes that are worth starting, unless the user says how many. */
  usualProcesses?: (rows: number, isLarge: boolean) => number;
}

/** What a task needs to read blocks and compute on them. */
export interface BlockArgs extends BackendChoice {
  format: ShardFormat;
  batchSize: number;
  skipsTensorFlow?: boolean;
}

export interface BlockJob {
  dataset: Dataset;
  blocks: ShardSlice[];
  args: BlockArgs;
  runner: Runner;
  scratch: string;
  backend?: BackendName;
}

/** Below this, a second process does not repay loading TensorFlow again. */
const LARGE_BYTES = 8 * MIB;

export function withBlocks<Result>(
  options: BlockOptions,
  rules: BlockRules,
  work: (job: BlockJob) => Promise<Result>,
): Promise<Result> {
  const given = checkCount('--batch_size', options.batchSize);
  return withInput(options, rules, (dataset, scratch) => {
    if (dataset.count() === 0) throw new UsageError(`${show(dataset.defaultSplit)} has no rows`);
    rules.check?.(dataset);
    const { splits, features } = dataset.info;
    const rowBytes = sum(splits.map(({ bytes }) => bytes)) / sum(splits.map(({ rows }) => rows));
    // Pixels take many times the room of their files.
    const budget = leavesOf(features).some(([, leaf]) => imageOf(leaf)) ? MIB / 8 : 4 * MIB;
    const batchSize = given ?? clamp(Math.floor(budget / rowBytes), 8, rules.usualBatchSize ?? 4096);
    const { skipsTensorFlow } = rules;
    const isLarge = rowBytes * dataset.count() > LARGE_BYTES;
    return withTensorWorkers(
      { ...options, skipsTensorFlow, isLarge, usualProcesses: rules.usualProcesses?.(dataset.count(), isLarge) },
      async (runner, choice) => {
        await runner.require?.([dataset.path]);
        const nativeProblem = skipsTensorFlow ? undefined : await probeWorkers(runner, choice);
        const backend = choice.backend ?? (nativeProblem ? 'wasm' : 'native');
        if (nativeProblem) options.onWarning?.(fallbackNotice(nativeProblem));
        const blocks = await blocksOf(dataset, dataset.defaultSplit, runner, options);
        return work({
          dataset,
          blocks,
          runner,
          scratch,
          backend: skipsTensorFlow ? undefined : backend,
          args: { ...choice, format: dataset.shardFormat, batchSize, skipsTensorFlow },
        });
      },
    );
  });
}

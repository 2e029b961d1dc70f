/** What `evaluate` and `predict` share: a trained model, on the driver and in workers. */
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openInput, type InputOptions } from '../blocks/input.js';
import { blocksOf } from '../datasets/blocks.js';
import type { Dataset } from '../datasets/dataset.js';
import type { ShardSlice } from '../datasets/slices.js';
import { ModuleCompiler } from '../runners/compile-module.js';
import type { Runner } from '../runners/runner.js';
import { absolutePath, type PathLike } from '../storage/paths.js';
import { UsageError } from '../support/errors.js';
import type { Observer } from '../support/events.js';
import { checkCount } from '../support/options.js';
import { show } from '../support/text.js';
import type { Probe } from '../tensorflow/probe-task.js';
import { fallbackNotice, withTensorWorkers, type TensorOptions } from '../tensorflow/workers.js';
import { checkColumnsFit, type Encoding } from './columns.js';
import { loadModelModule } from './define.js';
import { findTrainedModel, MODEL_FILES } from './model-folder.js';
import type { ModelRef } from './model-ref.js';

export interface InferenceOptions extends InputOptions, TensorOptions, Observer {
  /** Rows in one worker's batch. */
  batchSize?: number;
}

export interface Inference {
  model: ModelRef;
  encoding: Encoding;
  dataset: Dataset;
  blocks: ShardSlice[];
  runner: Runner;
  scratch: string;
}

export async function withTrainedModel<Result>(
  modelDir: PathLike,
  options: InferenceOptions,
  needsLabels: boolean,
  work: (inference: Inference) => Promise<Result>,
): Promise<Result> {
  const folder = absolutePath(modelDir);
  const batchSize = checkCount('--batch_size', options.batchSize) ?? 256;
  const {
    manifest: { encoding },
    weightsPath,
  } = await findTrainedModel(folder, options);
  const compiler = new ModuleCompiler();
  const scratch = mkdtempSync(join(tmpdir(), 'tfshard-'));
  try {
    const module = await compiler.compile(join(folder, MODEL_FILES.module));
    const dataset = await openInput(options, scratch);
    checkColumnsFit(
      encoding.columns.filter(({ isLabel }) => needsLabels || !isLabel),
      dataset.info,
      (await loadModelModule(module)).prepare !== undefined,
    );
    if (dataset.count() === 0) throw new UsageError(`${show(dataset.defaultSplit)} has no rows`);
    return await withTensorWorkers(options, async (runner, choice) => {
      const probes = Array.from({ length: runner.parallelism }, () => ({
        module: 'tensorflow/probe-task.js',
        args: choice,
      }));
      const [{ nativeProblem }] = await runner.runTasks<Probe>(probes);
      if (nativeProblem) options.onWarning?.(fallbackNotice(nativeProblem));
      const model = { ...choice, module, folder, weightsPath, batchSize, format: dataset.shardFormat };
      return work({
        model,
        encoding,
        dataset,
        runner,
        scratch,
        blocks: await blocksOf(dataset, dataset.defaultSplit, runner, options),
      });
    });
  } finally {
    compiler.dispose();
    rmSync(scratch, { recursive: true, force: true });
  }
}

import { randomBytes } from 'node:crypto';
import { findModelFiles } from '../../blocks/foreign/model-files.js';
import { blocksOf } from '../../datasets/shards/blocks.js';
import { countRows } from '../../datasets/shards/slices.js';
import { withRunner } from '../../runners/choose.js';
import { checkStartsGangs, engineOf, isRemote } from '../../runners/engines/registry.js';
import { LINK_BROKEN } from '../../runners/link.js';
import type { CompiledModule } from '../../runners/modules/user-module.js';
import { WorkerDeathError } from '../../runners/multiprocess/worker-process.js';
import type { Runner } from '../../runners/runner.js';
import { withScratch } from '../../runners/scratch.js';
import { withLock } from '../../storage/lock.js';
import { absolutePath, joinPath, schemeOf, type PathLike } from '../../storage/paths.js';
import { storageFor } from '../../storage/registry.js';
import { settleReplacement } from '../../storage/replace.js';
import { newWatch } from '../../storage/watched-reads.js';
import { codeOf, locate, messageOf, UsageError } from '../../support/errors.js';
import type { Observer } from '../../support/events.js';
import { cacheFolder } from '../../support/installation.js';
import { mergeConfig } from '../../support/options.js';
import { plural, show } from '../../support/text.js';
import type { BackendChoice } from '../../tensorflow/backend.js';
import { eagerNotice, withTensorWorkers } from '../../tensorflow/workers.js';
import { loadModelModule } from '../define.js';
import { planColumns, type Encoding, type FittedColumn } from '../inputs/columns.js';
import { checkClassesAreKnown, checkDataFits } from '../inputs/conform.js';
import { fitEncoding } from '../inputs/fit.js';
import { withModuleAndData } from '../keras/training.js';
import { asNumbers } from '../metrics.js';
import { findPretrained } from '../pretrained/find.js';
import { findTrainedModel, MODEL_FILES, nextRunOf } from '../store/model-folder.js';
import { RunFolder } from '../store/run-folder.js';
import { fitWeights, planWeights, weightOptionsOf } from './class-weights.js';
import type { TrainingData } from './data.js';
import { stepsPerPass, type Schedule } from './lanes.js';
import { TrainMonitor } from './monitor.js';
import { checkTrainOptions, stoppingRule, type EpochResult, type TrainOptions } from './options.js';
import { TRACE_OUTDATED, type TrainArgs, type TrainMessage, type TrainOutcome } from './protocol.js';
import { runIdentity } from './run-identity.js';
import { trainTask } from './train-task.js';

export interface TrainResult {
  modelDir: string;
  backend: string;
  workers: number;
  steps: number;
  epochs: number;
  /** The step that this run went on from; 0 for a fresh run. */
  resumedFrom: number;
  restarts: number;
  stoppedEarly: boolean;
  /** With early stopping, the epoch whose weights were kept. */
  bestEpoch?: number;
  /** Those of the epoch whose weights were kept. */
  metrics: Record<string, number>;
  history: EpochResult[];
  seconds: number;
}

const LOCK_FOLDER = '.lock';

/** Trains the model of a `defineModel` module or a Keras file, or goes on from the checkpoint in `modelDir`. */
export async function train(model: PathLike, options: TrainOptions): Promise<TrainResult> {
  checkTrainOptions(options);
  const folder = absolutePath(options.modelDir);
  storageFor(folder);
  checkStartsGangs(engineOf(options));
  const started = performance.now();
  return withModuleAndData(model, options, (module, data) =>
    withTensorWorkers(options, (runner, choice) =>
      withLock(joinPath(folder, LOCK_FOLDER), options, async () => {
        const result = await trainOn(data, { module, folder, ...choice }, options, runner);
        return { ...result, seconds: Math.round(performance.now() - started) / 1000 };
      }),
    ),
  );
}

type RunBase = { module: CompiledModule; folder: string } & BackendChoice;

async function trainOn(
  data: TrainingData,
  base: RunBase,
  options: TrainOptions,
  runner: Runner,
): Promise<Omit<TrainResult, 'seconds'>> {
  const { module, folder } = base;
  await runner.require?.([data.dataset.path, joinPath(folder, LOCK_FOLDER)]);
  await settleReplacement(nextRunOf(folder));
  const { args, run } = await withPlanner(runner, module, options, (planner) =>
    planTraining(base, data, options, planner),
  );
  const monitor = new TrainMonitor(args, options, run);
  const { outcome, restarts } = await run
    .record()
    .then(() => runGang(args, monitor, options, runner))
    .finally(() => monitor.close())
    .catch(async (error: unknown) => {
      await run.abandon().catch(() => {});
      throw error;
    });
  await run.finish(outcome.step > (monitor.resumedFrom ?? 0));
  const history = outcome.history.map((record) => ({ ...record, metrics: asNumbers(record.metrics) }));
  const { backend, step: steps, stoppedEarly, best } = outcome;
  const { metrics } = history.at(best ? best.epoch - 1 : -1)!;
  return {
    modelDir: folder,
    backend,
    workers: runner.parallelism,
    steps,
    epochs: history.length,
    resumedFrom: monitor.resumedFrom ?? 0,
    restarts,
    stoppedEarly,
    bestEpoch: best?.epoch,
    metrics,
    history,
  };
}

/**
 * Indexing and fitting need no TensorFlow, and on this computer they take every core however many workers train.
 * A `prepare` hook gets a seeded `Math.random`, so it runs only in processes of our own.
 */
async function withPlanner<Result>(
  runner: Runner,
  module: CompiledModule,
  options: TrainOptions,
  work: (planner: Runner) => Promise<Result>,
): Promise<Result> {
  if (engineOf(options)) return work(runner);
  const { signal } = options;
  const isLocal = options.runner === 'local';
  if ((await loadModelModule(module)).prepare)
    return withRunner({ signal, runner: 'multiprocess', numProcesses: isLocal ? 1 : undefined }, work);
  return withRunner({ signal, runner: isLocal ? 'local' : undefined }, work);
}

async function planTraining(
  base: RunBase,
  { dataset, validation, files }: TrainingData,
  options: TrainOptions,
  runner: Runner,
): Promise<{ args: TrainArgs; run: RunFolder }> {
  const { module, folder } = base;
  const { batchSize = 32, dropRemainder = false, seed = 0, maxSteps, epochs = maxSteps ? Infinity : 1 } = options;
  const definition = await loadModelModule(module);
  const config = mergeConfig(definition.config, options.config);
  const inputs = typeof definition.inputs === 'function' ? definition.inputs({ config }) : definition.inputs;
  const weighting = weightOptionsOf(definition, options);
  const columns = planColumns({ ...definition, inputs }, dataset.info, config);
  const planned = planWeights(columns, weighting, definition, [dataset.info.features, validation?.info.features]);
  const isPrepared = definition.prepare !== undefined;
  if (validation) {
    checkDataFits(planned, validation.info.features, isPrepared);
    checkClassesAreKnown(planned, validation.info.features);
  }
  for (const data of validation ? [dataset, validation] : [dataset])
    if (data.count() === 0) throw new UsageError(`${show(data.defaultSplit)} has no rows`);
  const pretrained = await findPretrained(definition.weights, planned, module.source, options);
  const { weights, initialRun } = pretrained;
  const initial = initialRun === undefined ? undefined : await findTrainedModel(initialRun, options);
  const initialWeights = weights
    ? { path: weights.files[0], publishedAs: weights.label }
    : initial && { path: initial.weightsPath };
  if (weights) await runner.share?.(weights.files);

  const blocks = await blocksOf(dataset, dataset.defaultSplit, runner, options);
  const schedule: Schedule = { blocks, batchSize, dropRemainder, seed, shuffles: !options.disableShuffling };
  if (stepsPerPass(schedule) === 0)
    throw new UsageError(`--drop_remainder leaves no batch of ${batchSize} in ${plural(countRows(blocks), 'row')}`);
  const stepsPerEpoch = options.stepsPerEpoch ?? stepsPerPass(schedule);
  const stopping = stoppingRule(options, validation !== undefined);
  const frozen = await findModelFiles(definition.models, module.source, options);
  const identity = await runIdentity(
    {
      module,
      frozen,
      pretrained,
      config: planned.config,
      dataset,
      validation,
      schedule,
      stepsPerEpoch,
      stopping,
      initialWeights,
    },
    options,
  );
  const totalSteps = Math.min(maxSteps ?? Infinity, epochs * stepsPerEpoch);
  const fit = async (): Promise<Encoding> => {
    const data = { module, format: dataset.shardFormat, blocks };
    const encoding = await withScratch(options, (scratch) =>
      fitEncoding({ ...data, encoding: planned }, runner, scratch, options),
    ).then(pretrained.complete);
    return fitWeights({ ...data, encoding }, weighting, runner, options);
  };
  const watch = newWatch(
    [
      dataset.path,
      validation?.path,
      initial?.folder,
      ...(weights?.files ?? []),
      cacheFolder(),
      ...Object.values(MODEL_FILES).map((name) => joinPath(folder, name)),
      joinPath(folder, LOCK_FOLDER),
    ].filter((path) => path !== undefined && !schemeOf(path)) as string[],
  );
  const run = await RunFolder.claim(
    folder,
    { module, frozen, pretrained, identity, files, totalSteps, watch, fit },
    options,
  );
  if (initial) warnOfOtherIndexes(initial.manifest.encoding, run.encoding, options);
  const args: TrainArgs = {
    ...base,
    folder: run.path,
    schedule,
    stepsPerEpoch,
    stopping,
    initialWeights,
    encoding: run.encoding,
    watch: isRemote(options) ? undefined : watch,
    format: dataset.shardFormat,
    validation: validation && {
      format: validation.shardFormat,
      blocks: await blocksOf(validation, validation.defaultSplit, runner, options),
    },
    totalSteps,
    gradientAccumulationSteps: options.gradientAccumulationSteps,
    checkpointSteps: options.checkpointSteps,
    isEager: options.eager ?? false,
    isPrepared,
  };
  return { args, run };
}

/** Weights are taken by their place, so those for a term or a class mean something else if its index has moved. */
function warnOfOtherIndexes(initial: Encoding, encoding: Encoding, observer: Observer): void {
  const namesIn = (column?: FittedColumn): readonly string[] | undefined =>
    column?.vocabulary ?? column?.classes?.names;
  for (const column of encoding.columns) {
    const [before, now] = [namesIn(initial.columns.find(({ path }) => path === column.path)), namesIn(column)];
    if (before?.length === now?.length && before?.some((name, index) => name !== now![index]))
      observer.onWarning?.(
        `--init_from numbers the values of ${show(column.path)} differently, so its weights for them stand for other values here`,
      );
  }
}

async function runGang(
  args: TrainArgs,
  monitor: TrainMonitor,
  options: TrainOptions,
  runner: Runner,
): Promise<{ outcome: TrainOutcome; restarts: number }> {
  const tasks = Array.from({ length: runner.parallelism }, () => trainTask(args));
  for (let restarts = 0; ; restarts++) {
    try {
      const environment = { TFSHARD_JOB_SECRET: randomBytes(32).toString('hex') };
      const [outcome] = await runner.runGang(tasks, {
        environment,
        onMessage: (message) => monitor.receive(message as TrainMessage),
      });
      return { outcome, restarts };
    } catch (error) {
      if (codeOf(error) === TRACE_OUTDATED) {
        options.onWarning?.(`${eagerNotice(messageOf(error))}; going back to the last checkpoint`);
        return runGang({ ...args, isEager: true }, monitor, options, runner);
      }
      if (!(error instanceof WorkerDeathError) && codeOf(error) !== LINK_BROKEN) throw error;
      if (restarts === (options.maxRestarts ?? 3)) throw locate(error, `gave up after ${plural(restarts, 'restart')}`);
      options.onWarning?.(`${messageOf(error)}; restarting from the last checkpoint`);
    }
  }
}

import { randomBytes } from 'node:crypto';
import { blocksOf } from '../datasets/blocks.js';
import { openDataset, type Dataset } from '../datasets/dataset.js';
import { countRows } from '../datasets/slices.js';
import { portableCode, withCompiledModule } from '../runners/compile-module.js';
import type { Runner } from '../runners/runner.js';
import type { CompiledModule } from '../runners/user-module.js';
import { WorkerDeathError } from '../runners/worker-process.js';
import { remove, storageFor, writeAll, writeJson } from '../storage/files.js';
import { withLock } from '../storage/lock.js';
import { absolutePath, displayPath, joinPath, schemeOf, type PathLike } from '../storage/paths.js';
import { digestOf } from '../support/digest.js';
import { codeOf, locate, messageOf, TfshardError, UsageError } from '../support/errors.js';
import { plural, show } from '../support/text.js';
import type { BackendChoice } from '../tensorflow/backend.js';
import { eagerNotice, withTensorWorkers } from '../tensorflow/workers.js';
import { MODEL_FORMAT_VERSION } from './checkpoint.js';
import { checkColumnsFit, planColumns, type Encoding } from './columns.js';
import { loadModelModule } from './define.js';
import { fitEncoding } from './fit.js';
import { stepsPerPass, type Schedule } from './lanes.js';
import { asNumbers } from './metrics.js';
import { findTrainedModel, MODEL_FILES, readManifest, type ModelManifest } from './model-folder.js';
import { LINK_BROKEN } from '../runners/link.js';
import { TrainMonitor } from './train-monitor.js';
import { checkTrainOptions, stoppingRule, type EpochResult, type TrainOptions } from './train-options.js';
import { TRACE_OUTDATED, type TrainArgs, type TrainMessage, type TrainOutcome } from './train-protocol.js';
import { mergeConfig } from '../support/options.js';
import { findModelFiles, type ModelFiles } from '../blocks/foreign/model-files.js';
import { copyModelsInto } from './frozen-models.js';
import { PARTIAL_SUFFIX, syncFolder } from '../storage/local.js';
import { engineOf } from '../runners/engines/settings.js';
import { withRunner } from '../runners/choose.js';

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

/** Trains the model of a `defineModel` module, or goes on from the checkpoint in `modelDir`. */
export async function train(modulePath: PathLike, options: TrainOptions): Promise<TrainResult> {
  checkTrainOptions(options);
  const folder = absolutePath(options.modelDir);
  storageFor(folder);
  if (engineOf(options) === 'beam') throw (await import('../runners/engines/engine-runner.js')).noGangsOnBeam();
  const started = performance.now();
  return withCompiledModule(modulePath, async (module) => {
    const dataset = await openDataset(options.dataset, options);
    return withTensorWorkers(options, (runner, choice) =>
      withLock(joinPath(folder, LOCK_FOLDER), options, async () => {
        await runner.require?.([dataset.path, joinPath(folder, LOCK_FOLDER)]);
        const args = await withPlanner(runner, options, (planner) =>
          planTraining({ module, folder, ...choice }, dataset, options, planner),
        );
        const monitor = new TrainMonitor(args, options);
        const { outcome, restarts } = await runGang(args, monitor, options, runner).finally(() => monitor.close());
        for (const { name } of await storageFor(folder).list(folder))
          if (name.endsWith(PARTIAL_SUFFIX)) await remove(joinPath(folder, name));
        if (!schemeOf(folder)) syncFolder(folder);
        const history = outcome.history.map((record) => ({ ...record, metrics: asNumbers(record.metrics) }));
        const { backend, step: steps, stoppedEarly, best } = outcome;
        const { metrics } = history.at(best ? best.epoch - 1 : -1)!;
        const seconds = Math.round(performance.now() - started) / 1000;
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
          seconds,
        };
      }),
    );
  });
}

/** Indexing and fitting need no TensorFlow, and on this computer they take every core however many workers train. */
function withPlanner<Result>(
  runner: Runner,
  options: TrainOptions,
  work: (planner: Runner) => Promise<Result>,
): Promise<Result> {
  return engineOf(options)
    ? work(runner)
    : withRunner({ signal: options.signal, runner: options.runner === 'local' ? 'local' : undefined }, work);
}

async function planTraining(
  base: { module: CompiledModule; folder: string } & BackendChoice,
  dataset: Dataset,
  options: TrainOptions,
  runner: Runner,
): Promise<TrainArgs> {
  const { module, folder } = base;
  const { batchSize = 32, dropRemainder = false, seed = 0, maxSteps, epochs = maxSteps ? Infinity : 1 } = options;
  const definition = await loadModelModule(module);
  const planned = planColumns(definition, dataset.info, mergeConfig(definition.config, options.config));
  const validation = await openValidation(dataset, options);
  if (validation) checkColumnsFit(planned.columns, validation.info, definition.prepare !== undefined);
  for (const data of validation ? [dataset, validation] : [dataset])
    if (data.count() === 0) throw new UsageError(`${show(data.defaultSplit)} has no rows`);
  const initialWeights =
    options.initFrom === undefined
      ? undefined
      : (await findTrainedModel(absolutePath(options.initFrom), options)).weightsPath;

  const blocks = await blocksOf(dataset, dataset.defaultSplit, runner, options);
  const schedule: Schedule = { blocks, batchSize, dropRemainder, seed, shuffles: !options.disableShuffling };
  if (stepsPerPass(schedule) === 0)
    throw new UsageError(`--drop_remainder leaves no batch of ${batchSize} in ${plural(countRows(blocks), 'row')}`);
  const stepsPerEpoch = options.stepsPerEpoch ?? stepsPerPass(schedule);
  const stopping = stoppingRule(options, validation !== undefined);
  const frozen = await findModelFiles(definition.models, module.source);
  const identity = {
    model: module.codeDigest,
    'frozen model': frozen.digest,
    config: digestOf(Object.entries(planned.config).sort()),
    'dataset or split': digestOf([dataset.info.splits, dataset.slices()]),
    'batch size, seed or order of rows': digestOf([{ ...schedule, blocks: null }, stepsPerEpoch]),
    'metric to monitor': digestOf([stopping?.monitor, stopping?.mode]),
  };
  const fit = (): Promise<Encoding> =>
    fitEncoding({ module, format: dataset.shardFormat, encoding: planned, blocks }, runner, options);
  return {
    ...base,
    schedule,
    stepsPerEpoch,
    stopping,
    initialWeights,
    encoding: await claimFolder(folder, module, frozen, identity, fit, options.overwrite ?? false),
    format: dataset.shardFormat,
    validation: validation && {
      format: validation.shardFormat,
      blocks: await blocksOf(validation, validation.defaultSplit, runner, options),
    },
    totalSteps: Math.min(maxSteps ?? Infinity, epochs * stepsPerEpoch),
    checkpointSteps: options.checkpointSteps,
    isEager: options.eager ?? false,
    isPrepared: definition.prepare !== undefined,
  };
}

async function openValidation(
  dataset: Dataset,
  { validationDataset, validationSplit, dataDir }: TrainOptions,
): Promise<Dataset | undefined> {
  if (validationDataset === undefined && validationSplit === undefined) return undefined;
  const { path, info } = validationDataset === undefined ? dataset : await openDataset(validationDataset, { dataDir });
  return openDataset(path, {
    split: validationSplit ?? ['validation', 'test'].find((name) => info.splits.some((split) => split.name === name)),
  });
}

/** Returns the encoding of the run that the folder holds, or starts a new run in it. */
async function claimFolder(
  folder: string,
  module: CompiledModule,
  frozen: ModelFiles,
  identity: ModelManifest['identity'],
  fit: () => Promise<Encoding>,
  overwrite: boolean,
): Promise<Encoding> {
  const earlier = await readManifest(folder);
  const ownFiles = Object.values(MODEL_FILES);
  const names = (await storageFor(folder).list(folder)).map(({ name }) => name);
  const hint = 'Use another --model_dir, or give --overwrite to start afresh.';
  if (!overwrite && earlier && [MODEL_FILES.checkpoint, MODEL_FILES.final].some((name) => names.includes(name))) {
    const changed = Object.keys(identity).find((aspect) => identity[aspect] !== earlier.identity[aspect]);
    if (changed === undefined) return earlier.encoding;
    throw new TfshardError(`${displayPath(folder)} holds a run with a different ${changed}`, { hint });
  }
  const foreign = earlier ? undefined : ownFiles.find((name) => names.includes(name));
  if (foreign && !overwrite)
    throw new TfshardError(`${displayPath(folder)} holds ${foreign}, which is not from tfshard`, { hint });
  const encoding = await fit();
  for (const name of ownFiles.toReversed()) await remove(joinPath(folder, name));
  await writeJson(joinPath(folder, MODEL_FILES.manifest), {
    formatVersion: MODEL_FORMAT_VERSION,
    identity,
    encoding,
  } satisfies ModelManifest);
  await writeAll(joinPath(folder, MODEL_FILES.module), portableCode(module), { durable: true });
  await copyModelsInto(folder, frozen);
  return encoding;
}

async function runGang(
  args: TrainArgs,
  monitor: TrainMonitor,
  options: TrainOptions,
  runner: Runner,
): Promise<{ outcome: TrainOutcome; restarts: number }> {
  const tasks = Array.from({ length: runner.parallelism }, () => ({ module: 'models/train-task.js', args }));
  for (let restarts = 0; ; restarts++) {
    try {
      const environment = { TFSHARD_JOB_SECRET: randomBytes(32).toString('hex') };
      const [outcome] = await runner.runGang<TrainOutcome>(tasks, {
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

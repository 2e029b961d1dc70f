/** One member of a training gang. All members reach the same decisions from the same sums; rank 0 reports and saves. */
import type { ShardFormat } from '../datasets/shard-reader.js';
import { countRows, subslices, type ShardSlice } from '../datasets/slices.js';
import type { GangContext } from '../runners/runner.js';
import type { CompiledModule } from '../runners/user-module.js';
import { exists, remove } from '../storage/files.js';
import { codeOf, locate, TfshardError } from '../support/errors.js';
import { seededRandom } from '../support/random.js';
import { listOf, show } from '../support/text.js';
import { explainMissingKernel, loadBackend, type BackendChoice } from '../tensorflow/backend.js';
import { Batch } from './batch.js';
import { readCheckpoint, writeCheckpoint, type SavedTensor } from './checkpoint.js';
import type { Encoding } from './columns.js';
import { loadModelModule } from './define.js';
import { ExampleSource } from './examples.js';
import { shareOf, TrainingRows, type Schedule } from './lanes.js';
import { asText, finishMetrics } from './metrics.js';
import { MODEL_FILES } from './model-folder.js';
import { Network } from './network.js';
import { Ring } from './ring.js';
import { LINK_BROKEN } from '../runners/link.js';
import { addScores, scoreOf, scoreSlices, type Score } from './scoring.js';
import { Stepper } from './stepper.js';
import {
  adoptWeights,
  restoreOptimizer,
  restoreWeights,
  saveLayersModel,
  snapshotOptimizer,
  snapshotWeights,
} from './variables.js';
import { joinPath } from '../storage/paths.js';

export interface TrainArgs extends BackendChoice {
  module: CompiledModule;
  encoding: Encoding;
  format: ShardFormat;
  schedule: Schedule;
  validation?: { format: ShardFormat; blocks: ShardSlice[] };
  stepsPerEpoch: number;
  totalSteps: number;
  stopping?: { patience: number; monitor: string; minDelta: number; mode: 'min' | 'max' };
  checkpointSteps?: number;
  folder: string;
  initialWeights?: string;
}

export interface EpochRecord {
  epoch: number;
  step: number;
  metrics: Record<string, string>;
}

export interface TrainState {
  step: number;
  /** The sums of the epoch so far. */
  running: Score;
  /** Whole epochs. */
  history: EpochRecord[];
  best?: { epoch: number; value: number };
}

export type TrainMessage =
  | { type: 'started'; step: number; nativeProblem?: string; warning?: string }
  | { type: 'progress'; step: number; rows: number; metrics: Record<string, string> }
  | ({ type: 'epoch' } & EpochRecord);

export interface TrainOutcome extends Pick<TrainState, 'step' | 'history' | 'best'> {
  backend: string;
  stoppedEarly: boolean;
}

const REPORT_MS = 200;
const CHECKPOINT_MS = 30_000;
const TRIAL_ROWS = 2;

export async function run(args: TrainArgs, gang: GangContext): Promise<TrainOutcome> {
  const { tf, name: backend, nativeProblem } = await loadBackend(args);
  const definition = await loadModelModule(args.module);
  // tfjs seeds initializers and dropout from Math.random.
  Math.random = seededRandom('create', args.schedule.seed);
  const network = await Network.create(tf, definition, args.encoding, args.folder);
  const source = new ExampleSource(args.format, args.encoding, definition.prepare, true);
  const trial = new Batch(args.encoding.columns, TRIAL_ROWS);
  await source.read(subslices(args.schedule.blocks, 0, TRIAL_ROWS), (values) => trial.add(values));
  let stepper: Stepper;
  try {
    stepper = new Stepper(network, trial);
  } catch (error) {
    throw locate(explainMissingKernel(tf, error), 'in the trial step');
  }
  const ring = await Ring.join(gang, process.env.TFSHARD_JOB_SECRET!);
  const training = new Training(
    args,
    gang,
    network,
    stepper,
    ring,
    new TrainingRows(args.schedule, args.encoding.columns, source, gang),
  );
  const warning = await training.restore();
  training.report({ type: 'started', step: training.state.step, nativeProblem, warning });
  const outcome = await training.run();
  // After a failure the ring stays open, so that the parent hears the cause before the neighbours notice.
  await gang.allGather(null);
  ring.close();
  return { ...outcome, backend };
}

class Training {
  state: TrainState = { step: 0, running: addScores([]), history: [] };
  private bestWeights: SavedTensor[] = [];
  private readonly checkpointPath: string;
  private lastSave = performance.now();

  constructor(
    private readonly args: TrainArgs,
    private readonly gang: GangContext,
    private readonly network: Network,
    private readonly stepper: Stepper,
    private readonly ring: Ring,
    private readonly rows: TrainingRows,
  ) {
    this.checkpointPath = joinPath(args.folder, MODEL_FILES.checkpoint);
  }

  report(message: TrainMessage): void {
    if (this.gang.rank === 0) this.gang.report(message);
  }

  /** Starts from the checkpoint, another model's weights, or rank 0's fresh ones. May return a warning. */
  async restore(): Promise<string | undefined> {
    const { network, args } = this;
    const { stopping, validation } = args;
    const known = Object.keys(finishMetrics(network.metrics, [], 1)).flatMap((name) =>
      validation ? [name, `val_${name}`] : name,
    );
    if (stopping && !known.includes(stopping.monitor))
      throw new TfshardError(`--monitor ${show(stopping.monitor)} is not among the metrics, ${listOf(known)}`);
    const [resumes] = await this.gang.allGather(await exists(this.checkpointPath));
    const from = resumes ? this.checkpointPath : args.initialWeights;
    const saved = from === undefined ? undefined : await readCheckpoint<TrainState>(from);
    const group = (name: SavedTensor['group']): SavedTensor[] =>
      saved!.tensors.filter((tensor) => tensor.group === name);
    if (resumes) {
      this.state = saved!.state;
      this.bestWeights = group('best');
      restoreWeights(network, group('weights'));
      restoreOptimizer(network.tf, this.stepper.optimizer, group('optimizer'), this.state.step);
      return undefined;
    }
    const fresh = saved ? adoptWeights(network, group('weights')) : [];
    const weights = snapshotWeights(network);
    for (const { values } of weights)
      if (values instanceof Float32Array) await this.ring.sum(this.gang.rank === 0 ? values : values.fill(0));
    restoreWeights(network, weights);
    return fresh.length > 0 ? `--init_from has no weights for ${listOf(fresh)}, which start afresh` : undefined;
  }

  async run(): Promise<Omit<TrainOutcome, 'backend'>> {
    const { args, state, network, gang } = this;
    const isDue = (): boolean => state.step < args.totalSteps && !this.hasStalled;
    if (isDue() && gang.rank === 0)
      for (const name of [MODEL_FILES.final, MODEL_FILES.topology, MODEL_FILES.weights])
        await remove(joinPath(args.folder, name));
    let [rows, lastReport] = [0, 0];
    while (isDue()) {
      rows += await this.takeStep();
      if (performance.now() - lastReport > REPORT_MS) {
        this.report({ type: 'progress', step: state.step, rows, metrics: asText(this.metricsOf(state.running)) });
        lastReport = performance.now();
      }
      const endsEpoch = state.step % args.stepsPerEpoch === 0;
      if (endsEpoch) this.closeEpoch(await this.assess());
      const isSaveDue = args.checkpointSteps
        ? state.step % args.checkpointSteps === 0
        : performance.now() - this.lastSave > CHECKPOINT_MS;
      if (endsEpoch || isSaveDue || !isDue()) await this.save();
    }
    // A part of an epoch is reported but not recorded, so that a longer run can go on as if it had never stopped.
    const history = state.running.rows > 0 ? [...state.history, await this.assess()] : state.history;
    const best = args.stopping && state.best;
    if (best) restoreWeights(network, this.bestWeights);
    if (gang.rank === 0) {
      // Plain tfjs could not open a model that has a foreign one inside.
      if (!network.definition.models) await saveLayersModel(network, args.folder);
      await writeCheckpoint(joinPath(args.folder, MODEL_FILES.final), {
        state: { step: state.step },
        tensors: snapshotWeights(network),
      });
    }
    return { step: state.step, history, best, stoppedEarly: state.step < args.totalSteps };
  }

  private get hasStalled(): boolean {
    const { state, args } = this;
    return (
      args.stopping !== undefined && state.history.length - (state.best?.epoch ?? Infinity) >= args.stopping.patience
    );
  }

  private async takeStep(): Promise<number> {
    const { state, args, network } = this;
    const { step } = state;
    const { batch, globalRows } = await this.rows.batchAt(step);
    Math.random = seededRandom('step', args.schedule.seed, step, this.gang.rank);
    const rate = network.definition.learningRate?.({
      step,
      epoch: Math.floor(step / args.stepsPerEpoch),
      config: args.encoding.config,
    });
    const means = await this.stepper.step(batch, globalRows, this.ring, rate).catch((error: unknown) => {
      throw codeOf(error) === LINK_BROKEN ? error : locate(error, `at step ${step + 1}`);
    });
    if (!means) throw this.diverged(step + 1);
    state.running = addScores([state.running, scoreOf(means, globalRows)]);
    state.step++;
    return globalRows;
  }

  private metricsOf({ sums, rows }: Score): Record<string, number> {
    return finishMetrics(this.network.metrics, sums.map(Number), rows);
  }

  /** The epoch's metrics so far, with those of the validation rows, of which each member takes a share. */
  private async assess(): Promise<EpochRecord> {
    const { args, state, network, gang } = this;
    const metrics = this.metricsOf(state.running);
    if (args.validation) {
      const { format, blocks } = args.validation;
      const source = new ExampleSource(format, args.encoding, network.definition.prepare, false);
      const share = subslices(blocks, ...shareOf(0, countRows(blocks), gang));
      const scores = await gang.allGather(
        await scoreSlices(network, source, share, Math.ceil(args.schedule.batchSize / gang.size)),
      );
      for (const [name, value] of Object.entries(this.metricsOf(addScores(scores)))) metrics[`val_${name}`] = value;
    }
    const record = { epoch: state.history.length + 1, step: state.step, metrics: asText(metrics) };
    this.report({ type: 'epoch', ...record });
    return record;
  }

  private closeEpoch(record: EpochRecord): void {
    const {
      state,
      args: { stopping },
    } = this;
    state.history.push(record);
    state.running = addScores([]);
    if (!stopping) return;
    const value = Number(record.metrics[stopping.monitor]);
    const gain = state.best ? (value - state.best.value) * (stopping.mode === 'min' ? -1 : 1) : Infinity;
    if (!Number.isFinite(value) || gain <= stopping.minDelta) return;
    state.best = { epoch: record.epoch, value };
    this.bestWeights = snapshotWeights(this.network, 'best');
  }

  private async save(): Promise<void> {
    if (this.gang.rank !== 0) return;
    const weights = snapshotWeights(this.network);
    if (!weights.every(({ values }) => values.every(Number.isFinite))) throw this.diverged(this.state.step);
    await writeCheckpoint(this.checkpointPath, {
      state: this.state,
      tensors: [...weights, ...snapshotOptimizer(this.network.tf, this.stepper.optimizer), ...this.bestWeights],
    });
    this.lastSave = performance.now();
  }

  private diverged(step: number): TfshardError {
    return new TfshardError(
      `the loss or its gradient became NaN or infinite at step ${step}; the last good checkpoint, if there is one, is kept`,
      {
        hint: 'Lower the learning rate, set clipNorm, or normalize the inputs.',
      },
    );
  }
}

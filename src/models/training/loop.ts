/** The loop of one member of a gang. All members reach the same decisions from the same sums; rank 0 reports and saves. */
import { countRows } from '../../datasets/shards/slices.js';
import { LINK_BROKEN } from '../../runners/link.js';
import type { GangContext } from '../../runners/runner.js';
import { joinPath } from '../../storage/paths.js';
import { codeOf, locate, TfshardError } from '../../support/errors.js';
import { seedMathRandom } from '../../support/random.js';
import { listOf, show } from '../../support/text.js';
import { asText } from '../metrics.js';
import type { Network } from '../network.js';
import { addScores } from '../scoring.js';
import { writeCheckpoint, type Checkpoint, type SavedTensor } from '../store/checkpoint.js';
import { MODEL_FILES } from '../store/model-folder.js';
import { restoreWeights, saveLayersModel, snapshotWeights, viewWeights } from '../store/variables.js';
import type { Feed } from './feed.js';
import {
  TRACE_OUTDATED,
  type EpochRecord,
  type TrainArgs,
  type TrainMessage,
  type TrainOutcome,
  type TrainState,
} from './protocol.js';
import type { Ring } from './ring.js';
import { setStartingWeights } from './starting-weights.js';
import type { Stepper } from './stepper.js';
import { Validation } from './validation.js';

const REPORT_MS = 200;
const CHECKPOINT_MS = 30_000;

export class Training {
  state: TrainState = { step: 0, running: addScores([]), history: [] };
  private bestWeights: SavedTensor[] = [];
  private readonly checkpointPath: string;
  private readonly totalRows: number;
  private readonly validation: Validation | undefined;

  private lastSave = performance.now();
  private lastEpochEnd = performance.now();

  constructor(
    private readonly args: TrainArgs,
    private readonly gang: GangContext,
    private readonly network: Network,
    private readonly stepper: Stepper,
    private readonly ring: Ring,
    private readonly feed: Feed,
    private readonly newReads: () => string[],
  ) {
    this.checkpointPath = joinPath(args.folder, MODEL_FILES.checkpoint);
    this.totalRows = countRows(args.schedule.blocks);
    this.validation =
      args.validation &&
      new Validation(args.validation, args, gang, network, () =>
        this.report({ type: 'validating', step: this.state.step }),
      );
  }

  report(message: TrainMessage): void {
    if (this.gang.rank === 0) this.gang.report(message);
  }

  /** Every member tells of its own reads, and of those of its thread. */
  reportReads(byFeed: readonly string[] = []): void {
    const keys = [...this.newReads(), ...byFeed];
    if (keys.length > 0) this.gang.report({ type: 'reads', step: this.state.step, keys } satisfies TrainMessage);
  }

  /** Starts from the checkpoint, another model's weights, or rank 0's fresh ones. May return a warning. */
  async restore(checkpoint: Checkpoint<TrainState> | undefined): Promise<string | undefined> {
    const { network, args } = this;
    const { stopping, validation } = args;
    const known = network.metricNames.flatMap((name) => (validation ? [name, `val_${name}`] : name));
    if (stopping && !known.includes(stopping.monitor))
      throw new TfshardError(`--monitor ${show(stopping.monitor)} is not among the metrics, ${listOf(known)}`);
    if (!checkpoint) return setStartingWeights(network, args.initialWeights, this.gang, this.ring);
    const group = (name: SavedTensor['group']): SavedTensor[] =>
      checkpoint.tensors.filter((tensor) => tensor.group === name);
    this.state = { ...checkpoint.state, running: network.resume(checkpoint.state.running) };
    this.bestWeights = group('best');
    restoreWeights(network, group('weights'));
    this.stepper.restore(group('optimizer'), this.state.step, () => this.learningRateAt(this.state.step - 1));
    // The caller holds the checkpoint for the whole run.
    checkpoint.tensors = [];
    return undefined;
  }

  async run(): Promise<Omit<TrainOutcome, 'backend'>> {
    const { args, state, network, gang } = this;
    const isDue = (): boolean => state.step < args.totalSteps && !this.hasStalled;
    let [rows, lastReport] = [0, 0];
    while (isDue()) {
      const { globalRows, isSaveLate } = await this.takeStep();
      rows += globalRows;
      if (performance.now() - lastReport > REPORT_MS) {
        this.report({ type: 'progress', step: state.step, rows, metrics: asText(network.finish(state.running)) });
        lastReport = performance.now();
      }
      const endsEpoch = state.step % args.stepsPerEpoch === 0;
      if (endsEpoch) this.closeEpoch(await this.assess());
      const isSaveDue = args.checkpointSteps ? state.step % args.checkpointSteps === 0 : isSaveLate;
      if (endsEpoch || isSaveDue || !isDue()) await this.save();
    }
    // A part of an epoch is reported but not recorded, so that a longer run can go on as if it had never stopped.
    const history = state.running.rows > 0 ? [...state.history, await this.assess()] : state.history;
    this.reportReads();
    const best = args.stopping && state.best;
    if (best) restoreWeights(network, this.bestWeights);
    if (gang.rank === 0) {
      // Plain tfjs could not open a model that has a foreign one inside.
      if (!network.definition.models) await saveLayersModel(network, args.folder);
      await writeCheckpoint(joinPath(args.folder, MODEL_FILES.final), {
        state: { step: state.step },
        tensors: viewWeights(network),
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

  private learningRateAt(step: number): number | undefined {
    const { stepsPerEpoch, encoding } = this.args;
    return this.network.definition.learningRate?.({
      step,
      epoch: Math.floor(step / stepsPerEpoch),
      config: encoding.config,
    });
  }

  private async takeStep(): Promise<{ globalRows: number; isSaveLate: boolean }> {
    const { state, args, ring } = this;
    const { step } = state;
    const { batch, globalRows, reads } = await this.feed.next();
    this.reportReads(reads);
    seedMathRandom('step', args.schedule.seed, step, this.gang.rank);
    const seed = [Math.random(), Math.random()].map((share) => Math.floor(share * 2 ** 30));
    // Only the step decides whether it runs as a graph, so a resumed run rounds as an undisturbed one does.
    const asGraph = !args.isEager && globalRows === Math.min(args.schedule.batchSize, this.totalRows);
    const learningRate = this.learningRateAt(step);
    const hadProblem = this.stepper.problem !== undefined;
    const own = await this.stepper
      .step({ step, batch, globalRows, seed, learningRate, asGraph }, ring)
      .catch((error: unknown) => {
        throw codeOf(error) === LINK_BROKEN ? error : locate(error, `at step ${step + 1}`);
      });
    // All members take part in a save, so what their clocks say travels with the sums.
    const [late, ...sums] = await ring.total([Number(performance.now() - this.lastSave > CHECKPOINT_MS), ...own]);
    if (!Number.isFinite(sums[0])) throw this.diverged(step + 1);
    if (!hadProblem && this.stepper.problem) this.report({ type: 'eager', step, problem: this.stepper.problem });
    state.running = addScores([state.running, { sums, rows: globalRows }]);
    state.step++;
    return { globalRows, isSaveLate: late > 0 };
  }

  /** The epoch's metrics so far, with those of the validation rows, of which each member takes a share. */
  private async assess(): Promise<EpochRecord> {
    const { validation, state, gang, network } = this;
    const metrics = network.finish(state.running);
    if (validation) {
      const scores = await gang.allGather(await validation.score());
      for (const [name, value] of Object.entries(network.finish(addScores(scores)))) metrics[`val_${name}`] = value;
    }
    const seconds = (state.history.at(-1)?.seconds ?? 0) + Math.round(performance.now() - this.lastEpochEnd) / 1000;
    this.lastEpochEnd = performance.now();
    const record = { epoch: state.history.length + 1, step: state.step, seconds, metrics: asText(metrics) };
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
    const mode = stopping.mode ?? this.network.directionOf(stopping.monitor);
    const gain = state.best ? (value - state.best.value) * (mode === 'min' ? -1 : 1) : Infinity;
    if (!Number.isFinite(value) || gain <= stopping.minDelta) return;
    state.best = { epoch: record.epoch, value };
    this.bestWeights = snapshotWeights(this.network, 'best');
  }

  private async save(): Promise<void> {
    const isWriter = this.gang.rank === 0;
    if (isWriter && this.stepper.hasChanged())
      throw Object.assign(new Error('its code changed what it does after it was traced'), { code: TRACE_OUTDATED });
    const ofOptimizer = await this.stepper.snapshot(this.ring);
    if (isWriter) {
      const weights = viewWeights(this.network);
      if (!weights.every(({ values }) => areFinite(values))) throw this.diverged(this.state.step);
      await writeCheckpoint(this.checkpointPath, {
        state: this.state,
        tensors: [...weights, ...ofOptimizer, ...this.bestWeights],
      });
    }
    this.lastSave = isWriter ? performance.now() : Infinity;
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

function areFinite(values: ArrayLike<number>): boolean {
  let total = 0;
  for (let index = 0; index < values.length; index++) total += values[index];
  return Number.isFinite(total);
}

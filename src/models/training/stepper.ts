import type { LayerVariable, Tensor, Variable } from '@tensorflow/tfjs';
import type { GangPlace } from '../../runners/multiprocess/protocol.js';
import { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import { copyInto, memoryOf } from '../../tensorflow/memory.js';
import type { Method } from '../../tensorflow/optimizers/define.js';
import { methodBehind } from '../../tensorflow/optimizers/from-tfjs.js';
import { decays, factorsOf } from '../../tensorflow/optimizers/update.js';
import { Traced } from '../../tensorflow/tracing/traced.js';
import type { BatchArrays } from '../inputs/batch.js';
import type { Network } from '../network.js';
import type { SavedTensor } from '../store/checkpoint.js';
import type { Ring } from './ring.js';
import { differentiate, tryStep } from './step/backward.js';
import { boundsOf, clipArrays, clipTensors, scale, type Bounds } from './step/clipping.js';
import { constraintsOf } from './step/constraints.js';
import { SavedState, type Weight } from './step/state.js';
import { GradientSums } from './step/sums.js';
import { NO_ROWS, Table, type Rows } from './step/table.js';
import { CustomUpdate, ShardedUpdate, type Update } from './step/updates.js';

/** A table with fewer values, or with fewer rows for each lookup, is updated faster whole and inside the graph. */
const LARGE_TABLE = { values: 1 << 17, rowsPerLookup: 4 };

export interface StepInput {
  /** From 0. */
  step: number;
  batch: BatchArrays;
  globalRows: number;
  /** Two int32 values, from which dropout and noise follow. */
  seed: number[];
  /** In place of the optimizer's. */
  learningRate: number | undefined;
  asGraph: boolean;
}

export interface StepPlan {
  place: GangPlace;
  batchSize: number;
  /** The steps whose gradients make one update, in place of the optimizer's number. */
  accumulateSteps: number | undefined;
  layerWeights: readonly LayerVariable[];
}

/** What a worker finds in its rows, beside the gradients that it puts in the `GradientSums`. */
interface Findings {
  sums: Float64Array;
  rows: Rows[];
  statistics: Float32Array[];
}

/**
 * One synchronous step. It is one graph if one worker updates whole variables at every step. Otherwise a graph gives
 * the gradients, weighted by the worker's share of the rows, the ring adds them up, and the update follows apart.
 */
export class Stepper {
  readonly warnings: string[] = [];
  /** The steps whose gradients make one update. */
  readonly period: number;
  private readonly method: Method | undefined;
  private readonly bounds: Bounds;
  private readonly constraints: Map<Variable, () => Tensor>;
  private readonly updatedInForward: Variable[];
  private readonly dense: Weight[] = [];
  private readonly tables: Table[] = [];
  private readonly update: Update;
  /** Undefined where a step is one graph. */
  private readonly gradients: GradientSums | undefined;
  /** The graph that runs the user's code, and what it was last given. */
  private readonly traced: Traced;
  private lastInputs: (() => Tensor[]) | undefined;

  constructor(
    private readonly network: Network,
    trial: BatchArrays,
    { place, batchSize, accumulateSteps, layerWeights }: StepPlan,
  ) {
    const { tf, optimizer, trainable, definition } = network;
    if (!optimizer)
      throw new TfshardError('the model has no optimizer', {
        hint: 'Compile it, or give defineModel: optimizer: ({ tf }) => tf.train.adam()',
      });
    if (trainable.length === 0) throw new TfshardError('the model has no trainable variables');
    const method = (this.method = methodBehind(tf, optimizer));
    this.period = accumulateSteps ?? method?.gradientAccumulationSteps ?? 1;
    this.bounds = boundsOf(definition, method);
    this.constraints = constraintsOf(layerWeights, trainable);
    // TensorFlow would copy a fresh variable at its first op, and a table would then be copied again.
    for (const variable of trainable)
      if (variable.rank === 2 && variable.size >= LARGE_TABLE.values) memoryOf(tf, variable);
    const { lookups, updatedInForward } = tryStep(network, () =>
      this.tensorsOf({ batch: trial, globalRows: trial.rows, seed: [0, 0] }),
    );
    this.updatedInForward = place.size > 1 ? updatedInForward : [];
    trainable.forEach((variable, index) => {
      const perBatch = ((lookups.get(variable) ?? 0) / trial.rows) * batchSize;
      if (method && perBatch > 0 && this.isUpdatedByRows(variable, method, perBatch))
        this.tables.push(new Table(tf, method, { variable, index }));
      else this.dense.push({ variable, index });
    });
    if (method?.lazy && this.tables.length === 0)
      this.warnings.push(
        'lazy changes nothing, since no variable is reached through lookups alone; a regularizer on an embedding reaches all of its rows',
      );
    this.update = method
      ? new ShardedUpdate(tf, method, this.dense, place)
      : new CustomUpdate(tf, optimizer, this.dense, definition.learningRate !== undefined);
    const isOneGraph = place.size === 1 && this.period === 1 && this.tables.length === 0;
    this.gradients = isOneGraph ? undefined : new GradientSums(tf, this.dense, place);
    this.traced = isOneGraph
      ? new Traced(tf, (inputs) => this.stepAlone(inputs), this.update.rate)
      : new Traced(tf, (inputs) => this.contribute(inputs));
  }

  /** Why steps run eagerly, if they have to. */
  get problem(): string | undefined {
    return this.traced.problem ?? this.update.problem;
  }

  /** Whether the model's code would now make another graph than the one that the steps have run. */
  hasChanged(): boolean {
    const { lastInputs } = this;
    return lastInputs !== undefined && this.network.tf.tidy(() => this.traced.hasChanged(lastInputs()));
  }

  /** Returns this worker's sums of the loss and the metrics. The first is not finite if a gradient is not. */
  async step(input: StepInput, ring: Ring): Promise<Float64Array> {
    const { network, gradients, tables, period } = this;
    const factors = this.factorsAt(input);
    if (!gradients) return this.runAlone(input, factors);
    const { sums, rows, statistics } = this.runShare(input, gradients.arrays);
    await ring.sum(...statistics);
    this.updatedInForward.forEach((variable, index) =>
      network.tf.tidy(() => variable.assign(network.tf.tensor(statistics[index], variable.shape))),
    );
    const isDue = (input.step + 1) % period === 0;
    await gradients.add(ring, isDue);
    for (const [index, table] of tables.entries()) await table.add(rows[index], ring);
    if (!isDue) return sums;

    const ofTables = tables.map(({ pending }) => pending.values);
    for (const values of [...gradients.stretches, ...ofTables]) scale(values, 1 / period);
    if (!(await clipArrays(gradients.stretches, ofTables, this.bounds, ring))) sums[0] = NaN;
    await this.update.applyShared(gradients.arrays, factors, input.asGraph, ring);
    for (const table of tables) table.update(factors);
    const { tf } = network;
    for (const [variable, allowed] of this.constraints) tf.tidy(() => copyInto(tf, allowed(), memoryOf(tf, variable)));
    return sums;
  }

  /** The optimizer's state. Every worker must call it, and the arrays are good until the next tensor op. */
  async snapshot(ring: Ring): Promise<SavedTensor[]> {
    const pending = (await this.gradients?.snapshot(ring)) ?? [];
    return [...(await this.update.snapshot(ring)), ...this.tables.flatMap((table) => table.snapshot()), ...pending];
  }

  /** `learningRate` is that of the last of the steps, if it was not the optimizer's. */
  restore(tensors: readonly SavedTensor[], steps: number, learningRate: () => number | undefined): void {
    const lastRate = (): number => learningRate() ?? this.method!.rateAt(steps - 1);
    const saved = new SavedState(tensors, Math.floor(steps / this.period), lastRate);
    this.update.restore(saved);
    for (const table of this.tables) table.restore(saved);
    if (steps % this.period > 0) this.gradients!.restore(saved);
  }

  private isUpdatedByRows(variable: Variable, method: Method, lookups: number): boolean {
    if (method.lazy) return true;
    const isLarge = variable.size >= LARGE_TABLE.values && variable.shape[0] >= lookups * LARGE_TABLE.rowsPerLookup;
    return isLarge && method.rule.restsAtZero === true && !decays(method, variable);
  }

  private factorsAt({ step, learningRate }: Pick<StepInput, 'step' | 'learningRate'>): number[] {
    const rate = learningRate ?? this.method?.rateAt(step);
    if (rate === undefined && !this.method) return [];
    if (!(typeof rate === 'number' && rate >= 0 && rate < Infinity))
      throw new TfshardError(`learningRate gave ${show(rate)}, not a number of 0 or more`);
    this.update.rate?.set(rate);
    return this.method ? factorsOf(this.method, rate, Math.floor(step / this.period) + 1) : [];
  }

  /** Runs the graph of the user's code, whose outputs are good only inside `read`. */
  private run<Result>(input: StepInput, factors: number[], read: (outputs: Tensor[]) => Result): Result {
    const { tf } = this.network;
    const inputs = (): Tensor[] => [...this.tensorsOf(input), ...factors.map((factor) => tf.scalar(factor))];
    if (input.asGraph) this.lastInputs = inputs;
    // tidy would search the arrays for tensors, a value at a time, if they were returned through it.
    let result: Result;
    tf.tidy(() => void (result = read(this.traced.run(inputs(), input.asGraph))));
    return result!;
  }

  private runAlone(input: StepInput, factors: number[]): Float64Array {
    const [values, [total]] = this.run(input, factors, (outputs) => outputs.map((tensor) => tensor.dataSync()));
    const sums = this.network.tally(values, input.batch);
    if (!Number.isFinite(total)) sums[0] = NaN;
    return sums;
  }

  private runShare(input: StepInput, arrays: readonly Float32Array[]): Findings {
    const { network, tables, updatedInForward } = this;
    if (input.batch.rows === 0) {
      for (const values of arrays) values.fill(0);
      const statistics = updatedInForward.map(({ size }) => new Float32Array(size));
      return { sums: new Float64Array(network.sumCount), rows: tables.map(() => NO_ROWS), statistics };
    }
    return this.run(input, [], (outputs) => {
      for (const values of arrays) copyInto(network.tf, outputs.shift()!, values);
      const [ints, floats] = [
        (): Int32Array => outputs.shift()!.dataSync<'int32'>(),
        (): Float32Array => outputs.shift()!.dataSync<'float32'>(),
      ];
      return {
        rows: tables.map(() => ({ ids: ints(), values: floats() })),
        statistics: updatedInForward.map(floats),
        sums: network.tally(floats(), input.batch),
      };
    });
  }

  private tensorsOf({ batch, globalRows, seed }: Pick<StepInput, 'batch' | 'globalRows' | 'seed'>): Tensor[] {
    const { tf } = this.network;
    return [tf.tensor1d(seed, 'int32'), tf.scalar(batch.rows / globalRows), ...this.network.tensorsOf(batch)];
  }

  private stepAlone(inputs: readonly Tensor[]): Tensor[] {
    const { tf, trainable } = this.network;
    const end = inputs.length - (this.method ? factorsOf(this.method, 0, 1).length : 0);
    const found = differentiate(this.network, inputs.slice(0, end), []);
    const whole = trainable.map((variable, index) => found.gradients[index].whole ?? tf.zerosLike(variable));
    const { gradients, total } = clipTensors(tf, whole, this.bounds);
    this.update.apply(gradients, inputs.slice(end));
    for (const [variable, allowed] of this.constraints) variable.assign(allowed());
    return [found.sums, total];
  }

  private contribute(inputs: readonly Tensor[]): Tensor[] {
    const { network, tables } = this;
    const { tf } = network;
    const { gradients, sums } = differentiate(
      network,
      inputs,
      tables.map(({ weight }) => weight.variable),
    );
    return [
      ...this.dense.map(({ variable, index }) => gradients[index].whole ?? tf.zerosLike(variable)),
      ...tables.flatMap((table) => table.tensorsOf(gradients[table.weight.index])),
      ...this.updatedInForward.map((variable) => tf.mul(variable, inputs[1])),
      sums,
    ];
  }
}

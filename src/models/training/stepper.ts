import type { LayerVariable, Variable } from '@tensorflow/tfjs';
import type { GangPlace } from '../../runners/multiprocess/protocol.js';
import { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import { memoryOf } from '../../tensorflow/memory.js';
import type { Method } from '../../tensorflow/optimizers/define.js';
import { methodBehind } from '../../tensorflow/optimizers/from-tfjs.js';
import { decays, factorsOf } from '../../tensorflow/optimizers/update.js';
import type { Parameter } from '../../tensorflow/tracing/rehearsal.js';
import type { BatchArrays } from '../inputs/batch.js';
import type { Network } from '../network.js';
import type { SavedTensor } from '../store/checkpoint.js';
import type { Ring } from './ring.js';
import { tryStep } from './step/backward.js';
import { boundsOf } from './step/clipping.js';
import { constraintsOf } from './step/constraints.js';
import { tensorsOf, type StepInput, type Strategy } from './step/program.js';
import { SplitStep } from './step/split-step.js';
import { SavedState } from './step/state.js';
import { Table } from './step/table.js';
import { CustomUpdate, RuleUpdate, ShardedUpdate } from './step/updates.js';
import { WholeStep } from './step/whole-step.js';

/** A table with fewer values, or with fewer rows for each lookup, is updated faster whole. */
const LARGE_TABLE = { values: 1 << 17, rowsPerLookup: 4 };

const IDLE_LAZY =
  'lazy changes nothing, since no variable is reached through lookups alone; a regularizer on an embedding reaches all of its rows';

export interface StepOptions {
  place: GangPlace;
  batchSize: number;
  /** In place of the optimizer's. */
  gradientAccumulationSteps: number | undefined;
  layerWeights: readonly LayerVariable[];
}

/** Settles how a model's synchronous steps are taken, and takes them. */
export class Stepper {
  readonly warnings: string[];
  /** The steps whose gradients make one update. */
  readonly period: number;
  private readonly method: Method | undefined;
  /** The scheduled rate of an optimizer that has no method. */
  private readonly rate: Parameter | undefined;
  private readonly strategy: Strategy;

  constructor(network: Network, trial: BatchArrays, options: StepOptions) {
    const { tf, optimizer, trainable, definition } = network;
    const { place, batchSize } = options;
    if (!optimizer)
      throw new TfshardError('the model has no optimizer', {
        hint: 'Compile it, or give defineModel: optimizer: ({ tf }) => tf.train.adam()',
      });
    if (trainable.length === 0) throw new TfshardError('the model has no trainable variables');
    const method = methodBehind(tf, optimizer);
    const period = options.gradientAccumulationSteps ?? method?.gradientAccumulationSteps ?? 1;
    // TensorFlow would copy a fresh variable at its first op, and a table would then be copied again.
    for (const variable of trainable)
      if (variable.rank === 2 && variable.size >= LARGE_TABLE.values) memoryOf(tf, variable);
    const { lookups, updatedInForward } = tryStep(network, () =>
      tensorsOf(network, { batch: trial, globalRows: trial.rows, seed: [0, 0] }),
    );
    const weights = trainable.map((variable, index) => ({ variable, index }));
    const tables = weights.flatMap((weight) => {
      const perBatch = ((lookups.get(weight.variable) ?? 0) / trial.rows) * batchSize;
      return method && isUpdatedByRows(weight.variable, method, perBatch) ? new Table(tf, method, weight) : [];
    });
    const dense = weights.filter((weight) => !tables.some((table) => table.weight === weight));
    const plan = {
      place,
      period,
      dense,
      tables,
      averaged: place.size > 1 ? updatedInForward : [],
      bounds: boundsOf(definition, method),
      constraints: constraintsOf(options.layerWeights, trainable),
    };
    const custom = method ? undefined : new CustomUpdate(tf, optimizer, dense, definition.learningRate !== undefined);
    this.strategy =
      place.size === 1 && period === 1 && tables.length === 0
        ? new WholeStep(network, custom ?? new RuleUpdate(tf, method!, dense), plan)
        : new SplitStep(network, custom ?? new ShardedUpdate(tf, method!, dense, place), plan);
    this.warnings = method?.lazy && tables.length === 0 ? [IDLE_LAZY] : [];
    this.method = method;
    this.period = period;
    this.rate = custom?.rate;
  }

  /** Why steps run eagerly, if they have to. */
  get problem(): string | undefined {
    return this.strategy.problem;
  }

  /** Whether the model's code would now make another graph than the one that the steps have run. */
  hasChanged(): boolean {
    return this.strategy.program.hasChanged();
  }

  /** Returns this worker's sums of the loss and the metrics. The first is not finite if a gradient is not. */
  async step(input: StepInput, ring: Ring): Promise<Float64Array> {
    return this.strategy.step(input, this.factorsAt(input), ring);
  }

  /** The optimizer's state. Every worker must call it, and the arrays are good until the next tensor op. */
  async snapshot(ring: Ring): Promise<SavedTensor[]> {
    const tensors: SavedTensor[] = [];
    for (const holder of this.strategy.holders) tensors.push(...(await holder.snapshot(ring)));
    return tensors;
  }

  /** `learningRate` gives that of the last of the steps, if it was not the optimizer's. */
  restore(tensors: readonly SavedTensor[], steps: number, learningRate: () => number | undefined): void {
    const lastRate = (): number => learningRate() ?? this.method!.rateAt(steps - 1);
    const saved = new SavedState(tensors, Math.floor(steps / this.period), steps % this.period > 0, lastRate);
    for (const holder of this.strategy.holders) holder.restore(saved);
  }

  private factorsAt({ step, learningRate }: StepInput): number[] {
    const { method } = this;
    const rate = learningRate ?? method?.rateAt(step);
    if (rate === undefined && !method) return [];
    if (!(typeof rate === 'number' && rate >= 0 && rate < Infinity))
      throw new TfshardError(`learningRate gave ${show(rate)}, not a number of 0 or more`);
    this.rate?.set(rate);
    return method ? factorsOf(method, rate, Math.floor(step / this.period) + 1) : [];
  }
}

/** `lookups` is the number in a batch, or 0 for a variable that the loss reaches in another way too. */
function isUpdatedByRows(variable: Variable, method: Method, lookups: number): boolean {
  if (lookups === 0) return false;
  const isLarge = variable.size >= LARGE_TABLE.values && variable.shape[0] >= lookups * LARGE_TABLE.rowsPerLookup;
  return method.lazy === true || (isLarge && method.rule.restsAtZero === true && !decays(method, variable));
}

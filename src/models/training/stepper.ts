import type { Optimizer, Scalar, Tensor, Variable } from '@tensorflow/tfjs';
import { TfshardError } from '../../support/errors.js';
import { withStepSeed } from '../../tensorflow/step-randomness.js';
import type { Parameter } from '../../tensorflow/tracing/rehearsal.js';
import { Traced } from '../../tensorflow/tracing/traced.js';
import type { BatchArrays } from '../inputs/batch.js';
import type { Network } from '../network.js';
import type { Ring } from './ring.js';
import { restoreWeights, snapshotWeights } from '../store/variables.js';

export interface StepInput {
  batch: BatchArrays;
  globalRows: number;
  /** Two int32 values, from which dropout and noise follow. */
  seed: number[];
  learningRate: number | undefined;
  asGraph: boolean;
}

/**
 * One synchronous step. A single worker runs it as one graph. With more, each weights what it found by its share of
 * the rows, the ring adds that up, and a second graph applies it:
 *
 *     gradients | variables that the forward pass updates, such as batch normalization's | sums of the loss and metrics
 */
export class Stepper {
  readonly optimizer: Optimizer;
  private readonly updatedInForward: Variable[];
  private readonly rate: Parameter;
  private readonly whole: Traced;
  private readonly local: Traced;
  private readonly shared: Traced;
  /** The inputs of the last graph that ran the user's code. */
  private lastTraced: StepInput | undefined;

  /** A trial step on some real rows finds faults at once, and shows which variables the forward pass changes. */
  constructor(
    private readonly network: Network,
    trial: BatchArrays,
    private readonly workers: number,
  ) {
    const { tf, optimizer, trainable, variables, definition } = network;
    if (!optimizer)
      throw new TfshardError('the model has no optimizer', {
        hint: 'Compile it, or give defineModel: optimizer: ({ tf }) => tf.train.adam()',
      });
    if (trainable.length === 0) throw new TfshardError('the model has no trainable variables');
    this.optimizer = optimizer;
    const [before, ids] = [snapshotWeights(network), variables.map(({ dataId }) => dataId)];
    const variableCount = (): number => Object.keys(tf.engine().registeredVariables).length;
    const countBefore = variableCount();
    tf.tidy(() => void this.differentiate(this.tensorsOf({ batch: trial, globalRows: trial.rows, seed: [0, 0] })));
    if (variableCount() > countBefore)
      throw new TfshardError('the model made variables during its first step', {
        hint: 'Make them all in create(); for a layer, apply it there once.',
      });
    this.updatedInForward = variables.filter(
      ({ dataId, dtype }, index) => dataId !== ids[index] && dtype === 'float32',
    );
    restoreWeights(network, before);
    this.rate = learningRateOf(optimizer);
    const schedule = definition.learningRate && this.rate;
    this.whole = new Traced(tf, (inputs) => this.stepAlone(inputs), schedule);
    this.local = new Traced(tf, (inputs) => this.contribute(inputs));
    this.shared = new Traced(tf, (inputs) => this.applyShared(inputs), schedule);
  }

  /** Why steps run eagerly, if they have to. */
  get problem(): string | undefined {
    return this.whole.problem ?? this.local.problem ?? this.shared.problem;
  }

  /** Whether the model's code would now make another graph than the one that the steps have run. */
  hasChanged(): boolean {
    const { lastTraced } = this;
    return (
      lastTraced !== undefined &&
      this.network.tf.tidy(() => (this.workers === 1 ? this.whole : this.local).hasChanged(this.tensorsOf(lastTraced)))
    );
  }

  /** Returns the whole batch's sums of the loss and the metrics' means, or undefined if the loss or a gradient is not finite. */
  async step(input: StepInput, ring: Ring): Promise<number[] | undefined> {
    const { network } = this;
    const { tf, trainable } = network;
    const { batch, learningRate, asGraph } = input;
    if (learningRate !== undefined && !(learningRate >= 0 && learningRate < Infinity))
      throw new TfshardError(`learningRate gave ${learningRate}, not a number of 0 or more`);
    if (learningRate !== undefined) this.rate.set(learningRate);
    if (asGraph && batch.rows > 0) this.lastTraced = input;
    const valuesOf = (compute: () => Tensor[]): Float32Array[] => {
      // tidy would search the arrays for tensors, a value at a time, if they were returned through it.
      let values: Float32Array[] = [];
      tf.tidy(() => void (values = compute().map((tensor) => tensor.dataSync<'float32'>())));
      return values;
    };
    let sums: Float32Array | Float64Array, total: Float32Array;
    if (this.workers === 1) {
      [sums, total] = valuesOf(() => this.whole.run(this.tensorsOf(input), asGraph));
      sums = network.tally(sums, batch);
    } else {
      const shapes = [...trainable, ...this.updatedInForward];
      const sizes = [...shapes.map(({ size }) => size), network.sumCount];
      const parts =
        batch.rows === 0
          ? sizes.map((size) => new Float32Array(size))
          : valuesOf(() => this.local.run(this.tensorsOf(input), asGraph));
      if (batch.rows > 0) parts.push(Float32Array.from(network.tally(parts.pop()!, batch)));
      await ring.sumAll(parts);
      sums = parts.at(-1)!;
      [total] = valuesOf(() =>
        this.shared.run(
          shapes.map(({ shape }, index) => tf.tensor(parts[index], shape)),
          asGraph,
        ),
      );
    }
    return Number.isFinite(sums[0] + total[0]) ? Array.from(sums) : undefined;
  }

  private tensorsOf({ batch, globalRows, seed }: Pick<StepInput, 'batch' | 'globalRows' | 'seed'>): Tensor[] {
    const { tf } = this.network;
    return [tf.tensor1d(seed, 'int32'), tf.scalar(batch.rows / globalRows), ...this.network.tensorsOf(batch)];
  }

  private stepAlone(inputs: readonly Tensor[]): Tensor[] {
    const { gradients, sums } = this.differentiate(inputs);
    return [sums, this.apply(gradients)];
  }

  private contribute(inputs: readonly Tensor[]): Tensor[] {
    const { gradients, sums } = this.differentiate(inputs);
    return [...gradients, ...this.updatedInForward.map((variable) => this.network.tf.mul(variable, inputs[1])), sums];
  }

  private applyShared(inputs: readonly Tensor[]): Tensor[] {
    const count = this.network.trainable.length;
    this.updatedInForward.forEach((variable, index) => variable.assign(inputs[count + index]));
    return [this.apply(inputs.slice(0, count))];
  }

  private differentiate([seed, share, ...tensors]: readonly Tensor[]): { gradients: Tensor[]; sums: Tensor } {
    const { network } = this;
    const { tf, trainable } = network;
    let kept: Tensor | undefined;
    const weightedLoss = (): Scalar => {
      const { loss, sums } = network.evaluate(tensors, true);
      kept = tf.keep(sums);
      return tf.mul(loss, share);
    };
    try {
      const { grads } = withStepSeed(seed, () => tf.variableGrads(weightedLoss, trainable));
      return {
        gradients: trainable.map((variable) => grads[variable.name] ?? tf.zerosLike(variable)),
        sums: tf.clone(kept!),
      };
    } finally {
      kept?.dispose();
    }
  }

  /** Clips and applies the gradients, and returns a total that is finite only if they all were. */
  private apply(given: readonly Tensor[]): Tensor {
    const { tf, trainable, definition } = this.network;
    const { clipValue, clipNorm } = definition;
    let gradients =
      clipValue === undefined ? given : given.map((gradient) => tf.clipByValue(gradient, -clipValue, clipValue));
    const total = tf.addN(gradients.map((gradient) => tf.sum(clipNorm === undefined ? gradient : tf.square(gradient))));
    if (clipNorm !== undefined) {
      const factor = tf.div(clipNorm, tf.maximum(tf.sqrt(total), clipNorm));
      gradients = gradients.map((gradient) => tf.mul(gradient, factor));
    }
    this.optimizer.applyGradients(trainable.map(({ name }, index) => ({ name, tensor: gradients[index] })));
    return total;
  }
}

function learningRateOf(optimizer: Optimizer): Parameter {
  const fields = optimizer as unknown as { learningRate: number; setLearningRate?: (rate: number) => void };
  return {
    get: () => fields.learningRate,
    set: (rate) => (fields.setLearningRate ? fields.setLearningRate(rate) : void (fields.learningRate = rate)),
  };
}

import type { Optimizer, Scalar, Variable } from '@tensorflow/tfjs';
import { TfshardError } from '../support/errors.js';
import { sum } from '../support/numbers.js';
import type { Batch } from './batch.js';
import type { Network } from './network.js';
import type { Ring } from './ring.js';
import { restoreWeights, snapshotWeights } from './variables.js';

/**
 * One synchronous step. Every worker weights what it found by its share of the rows, and the ring sums:
 *
 *     gradients | variables that the forward pass updates, such as batch normalization's | loss and metrics
 */
export class Stepper {
  readonly optimizer: Optimizer;
  private readonly updatedInForward: Variable[];
  private readonly gradientCount: number;
  private readonly shared: Float32Array;
  private readonly measureCount: number;

  /** A trial step on some real rows finds faults at once, and shows which variables the forward pass changes. */
  constructor(
    private readonly network: Network,
    trial: Batch,
  ) {
    const { optimizer, trainable, variables, metrics } = network;
    if (!optimizer)
      throw new TfshardError('the model has no optimizer', {
        hint: 'Compile it, or give defineModel: optimizer: ({ tf }) => tf.train.adam()',
      });
    if (trainable.length === 0) throw new TfshardError('the model has no trainable variables');
    this.optimizer = optimizer;
    const [before, ids] = [snapshotWeights(network), variables.map(({ dataId }) => dataId)];
    const variableCount = (): number => Object.keys(network.tf.engine().registeredVariables).length;
    const countBefore = variableCount();
    network.tf.tidy(() => void this.differentiate(trial));
    if (variableCount() > countBefore) {
      throw new TfshardError('the model made variables during its first step', {
        hint: 'Make them all in create(); for a layer, apply it there once.',
      });
    }
    this.updatedInForward = variables.filter(
      ({ dataId, dtype }, index) => dataId !== ids[index] && dtype === 'float32',
    );
    restoreWeights(network, before);
    this.gradientCount = sum(trainable.map(({ size }) => size));
    this.measureCount = 1 + sum(metrics.map(({ means }) => means.length));
    this.shared = new Float32Array(
      this.gradientCount + sum(this.updatedInForward.map(({ size }) => size)) + this.measureCount,
    );
  }

  /** Returns the whole batch's loss and metric means, or undefined, having updated nothing, if the loss or gradient is not finite. */
  async step(
    batch: Batch,
    globalRows: number,
    ring: Ring,
    learningRate: number | undefined,
  ): Promise<number[] | undefined> {
    const { tf, trainable, definition } = this.network;
    const { shared, gradientCount } = this;
    if (batch.rows === 0) shared.fill(0);
    else tf.tidy(() => this.contribute(batch, batch.rows / globalRows));
    await ring.sum(shared);
    const measures = Array.from(shared.subarray(-this.measureCount));
    if (
      !Number.isFinite(measures[0]) ||
      !clip(shared.subarray(0, gradientCount), definition.clipValue, definition.clipNorm)
    )
      return undefined;
    if (learningRate !== undefined) this.setLearningRate(learningRate);
    tf.tidy(() => {
      let at = 0;
      const next = ({ size, shape }: Variable) => tf.tensor(shared.slice(at, (at += size)), shape);
      this.optimizer.applyGradients(trainable.map((variable) => ({ name: variable.name, tensor: next(variable) })));
      for (const variable of this.updatedInForward) variable.assign(next(variable));
    });
    return measures;
  }

  private contribute(batch: Batch, share: number): void {
    const { shared } = this;
    const { gradients, measures } = this.differentiate(batch);
    let at = 0;
    for (const { name, size } of this.network.trainable) {
      if (gradients[name]) shared.set(gradients[name].dataSync(), at);
      else shared.fill(0, at, at + size);
      at += size;
    }
    for (const variable of this.updatedInForward)
      shared.set(variable.dataSync(), (at += variable.size) - variable.size);
    shared.set(measures, at);
    if (share !== 1) for (let index = 0; index < shared.length; index++) shared[index] *= share;
  }

  private differentiate(batch: Batch) {
    const { network } = this;
    const tensors = network.tensorsOf(batch);
    let measures: number[] = [];
    const { grads: gradients } = network.tf.variableGrads(() => {
      const { loss, measure } = network.evaluate(tensors, true);
      measures = measure();
      return loss as Scalar;
    }, network.trainable);
    return { gradients, measures };
  }

  private setLearningRate(rate: number): void {
    if (!(rate >= 0 && rate < Infinity)) throw new TfshardError(`learningRate gave ${rate}, not a number of 0 or more`);
    const optimizer = this.optimizer as unknown as { learningRate: number; setLearningRate?: (rate: number) => void };
    if (optimizer.setLearningRate) optimizer.setLearningRate(rate);
    else optimizer.learningRate = rate;
  }
}

/** Clips in place, and says whether the gradient was finite. */
function clip(gradient: Float32Array, maxValue = Infinity, maxNorm = Infinity): boolean {
  if (maxValue < Infinity)
    for (let index = 0; index < gradient.length; index++)
      gradient[index] = Math.max(-maxValue, Math.min(maxValue, gradient[index]));
  let squares = 0;
  for (let index = 0; index < gradient.length; index++) squares += gradient[index] * gradient[index];
  const factor = maxNorm / Math.sqrt(squares);
  if (factor < 1) for (let index = 0; index < gradient.length; index++) gradient[index] *= factor;
  return Number.isFinite(squares);
}

import type { Tensor } from '@tensorflow/tfjs';
import type { Parameter, TensorCode } from '../../../tensorflow/tracing/rehearsal.js';
import { Traced } from '../../../tensorflow/tracing/traced.js';
import type { BatchArrays } from '../../inputs/batch.js';
import type { Network } from '../../network.js';
import type { Ring } from '../ring.js';
import type { Stateful } from './state.js';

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
  /** See `Network.evaluate`. */
  divisors?: number[];
}

/** A way to take a step. */
export interface Strategy {
  readonly program: Program;
  readonly holders: readonly Stateful[];
  /** Why steps run eagerly, if they have to. */
  readonly problem: string | undefined;
  /** Returns this worker's sums of the loss and the metrics. The first is not finite if a gradient is not. */
  step(input: StepInput, factors: number[], ring: Ring): Float64Array | Promise<Float64Array>;
}

/** The inputs of `differentiate`. */
export function tensorsOf(
  network: Network,
  { batch, globalRows, seed, divisors }: Pick<StepInput, 'batch' | 'globalRows' | 'seed' | 'divisors'>,
): Tensor[] {
  const { tf } = network;
  const columns = [...network.tensorsOf(batch), ...(divisors ? [tf.tensor1d(divisors)] : [])];
  return [tf.tensor1d(seed, 'int32'), tf.scalar(batch.rows / globalRows), ...columns];
}

/** The tensor code of a step that runs the user's code. */
export class Program {
  private readonly traced: Traced;
  private lastInputs: (() => Tensor[]) | undefined;
  private factorCount = 0;

  constructor(
    private readonly network: Network,
    code: (inputs: readonly Tensor[], factors: readonly Tensor[]) => Tensor[],
    rate?: Parameter,
  ) {
    const joined: TensorCode = (inputs) => code(inputs.slice(this.factorCount), inputs.slice(0, this.factorCount));
    this.traced = new Traced(network.tf, joined, rate);
  }

  get problem(): string | undefined {
    return this.traced.problem;
  }

  /** The outputs are good only inside `read`. */
  run<Result>(input: StepInput, factors: readonly number[], read: (outputs: Tensor[]) => Result): Result {
    const { tf } = this.network;
    const inputs = (): Tensor[] => [...factors.map((factor) => tf.scalar(factor)), ...tensorsOf(this.network, input)];
    this.factorCount = factors.length;
    if (input.asGraph) this.lastInputs = inputs;
    // tidy would search the arrays for tensors, a value at a time, if they were returned through it.
    let result: Result;
    tf.tidy(() => void (result = read(this.traced.run(inputs(), input.asGraph))));
    return result!;
  }

  /** Whether the code would now make another graph than the one that the steps have run. */
  hasChanged(): boolean {
    const { lastInputs } = this;
    return lastInputs !== undefined && this.network.tf.tidy(() => this.traced.hasChanged(lastInputs()));
  }
}

/** Ways to apply the gradients of the variables that are updated whole, each with its own hold on the optimizer's state. */
import type { Optimizer, Tensor, Variable } from '@tensorflow/tfjs';
import type { GangPlace } from '../../../runners/multiprocess/protocol.js';
import type { Arithmetic } from '../../../tensorflow/elementwise.js';
import { memoriesOf, peek } from '../../../tensorflow/memory.js';
import type { Method } from '../../../tensorflow/optimizers/define.js';
import { advance, arrayUpdateOf, decays } from '../../../tensorflow/optimizers/update.js';
import type { Tf } from '../../../tensorflow/tf.js';
import type { Parameter } from '../../../tensorflow/tracing/rehearsal.js';
import { Traced } from '../../../tensorflow/tracing/traced.js';
import type { SavedTensor } from '../../store/checkpoint.js';
import { restoreOptimizer, snapshotOptimizer } from '../../store/variables.js';
import { boundsOfStretch, stretchOf, type Ring } from '../ring.js';
import { freshSlots, savedSlot, type SavedState, type Stateful, type Weight } from './state.js';

/** Tensor code, for a step that is one graph. */
export interface TensorUpdate extends Stateful {
  /** The rate, where the update reads it from JavaScript and not from its factors. */
  readonly rate?: Parameter;
  apply(gradients: readonly Tensor[], factors: readonly Tensor[]): void;
}

export interface GangUpdate extends Stateful {
  /** Why it runs eagerly, if it has to. */
  readonly problem?: string;
  /** Each worker has the sums in its own stretch of each gradient. Returns whether those were finite. */
  applySums(gradients: readonly Float32Array[], factors: number[], ring: Ring, asGraph: boolean): Promise<boolean>;
}

export class RuleUpdate implements TensorUpdate {
  private readonly slots: Variable[][];

  constructor(
    private readonly tf: Tf,
    private readonly method: Method,
    private readonly weights: readonly Weight[],
  ) {
    this.slots = weights.map(({ variable }) =>
      Object.values(method.rule.slots).map((first) =>
        tf.tidy(() => tf.variable(tf.fill(variable.shape, first, 'float32'), false)),
      ),
    );
  }

  apply(gradients: readonly Tensor[], factors: readonly Tensor[]): void {
    const { tf, method } = this;
    const ops: Arithmetic<Tensor> = tf;
    this.weights.forEach(({ variable }, at) =>
      tf.tidy(() => {
        const state = [variable, ...this.slots[at]];
        const next = advance(ops, method, decays(method, variable), state, gradients[at], factors);
        next.forEach((values, index) => state[index].assign(values));
      }),
    );
  }

  snapshot(): SavedTensor[] {
    return Object.keys(this.method.rule.slots).flatMap((name, slot) =>
      this.weights.map((weight, at) => savedSlot(name, weight, peek(this.tf, this.slots[at][slot]))),
    );
  }

  restore(saved: SavedState): void {
    const { tf } = this;
    this.weights.forEach((weight, at) =>
      Object.keys(this.method.rule.slots).forEach((name, slot) =>
        tf.tidy(() => this.slots[at][slot].assign(tf.tensor(saved.slot(name, weight), weight.variable.shape))),
      ),
    );
  }
}

/** Each worker updates its own stretch of each variable in place, keeps the slots for that alone, and passes the weights on. */
export class ShardedUpdate implements GangUpdate {
  private slots: Float32Array[][];

  constructor(
    private readonly tf: Tf,
    private readonly method: Method,
    private readonly weights: readonly Weight[],
    private readonly place: GangPlace,
  ) {
    this.slots = weights.map(({ variable }) => {
      const [start, end] = boundsOfStretch(variable.size, place);
      return freshSlots(method, end - start);
    });
  }

  async applySums(gradients: readonly Float32Array[], factors: number[], ring: Ring): Promise<boolean> {
    const { place } = this;
    const variables = this.weights.map(({ variable }) => variable);
    const [arrays, update] = [memoriesOf(this.tf, variables), arrayUpdateOf(this.method, factors)];
    const areFinite = variables.map((variable, at) =>
      update(variable, [stretchOf(arrays[at], place), ...this.slots[at]], stretchOf(gradients[at], place)),
    );
    await ring.allGather(arrays);
    return !areFinite.includes(false);
  }

  async snapshot(ring: Ring): Promise<SavedTensor[]> {
    const { place } = this;
    const saved = Object.keys(this.method.rule.slots).flatMap((name, slot) =>
      this.weights.map((weight, at) => {
        if (place.size === 1) return savedSlot(name, weight, this.slots[at][slot]);
        const values = new Float32Array(weight.variable.size);
        stretchOf(values, place).set(this.slots[at][slot]);
        return savedSlot(name, weight, values);
      }),
    );
    await ring.allGather(saved.map(({ values }) => values as Float32Array));
    return saved;
  }

  restore(saved: SavedState): void {
    this.slots = this.weights.map((weight) =>
      Object.keys(this.method.rule.slots).map((name) => stretchOf(saved.slot(name, weight), this.place).slice()),
    );
  }
}

/** An optimizer that a module has written may do anything with a variable, so every worker runs all of it. */
export class CustomUpdate implements TensorUpdate, GangUpdate {
  readonly rate: Parameter | undefined;
  private readonly traced: Traced;

  constructor(
    private readonly tf: Tf,
    private readonly optimizer: Optimizer,
    private readonly weights: readonly Weight[],
    isScheduled: boolean,
  ) {
    const fields = optimizer as unknown as { learningRate: number; setLearningRate?: (rate: number) => void };
    const rate: Parameter = {
      get: () => fields.learningRate,
      set: (rate) => (fields.setLearningRate ? fields.setLearningRate(rate) : void (fields.learningRate = rate)),
    };
    this.rate = isScheduled ? rate : undefined;
    const code = (gradients: readonly Tensor[]): Tensor[] => {
      this.apply(gradients);
      return [tf.addN(gradients.map((gradient) => tf.sum(gradient)))];
    };
    this.traced = new Traced(tf, code, this.rate);
  }

  get problem(): string | undefined {
    return this.traced.problem;
  }

  apply(gradients: readonly Tensor[]): void {
    this.optimizer.applyGradients(
      this.weights.map(({ variable }, at) => ({ name: variable.name, tensor: gradients[at] })),
    );
  }

  async applySums(gradients: readonly Float32Array[], _: number[], ring: Ring, asGraph: boolean): Promise<boolean> {
    const { tf } = this;
    await ring.allGather(gradients);
    return tf.tidy(() => {
      // The optimizer may keep a gradient, and these arrays are written over in the next step.
      const tensors = this.weights.map(({ variable }, at) => tf.tensor(gradients[at].slice(), variable.shape));
      return Number.isFinite(this.traced.run(tensors, asGraph)[0].dataSync()[0]);
    });
  }

  snapshot(): SavedTensor[] {
    return snapshotOptimizer(this.tf, this.optimizer);
  }

  restore({ tensors, updates }: SavedState): void {
    const own = tensors.filter(({ name }) => !name.startsWith('pending/'));
    restoreOptimizer(this.tf, this.optimizer, own, updates);
  }
}

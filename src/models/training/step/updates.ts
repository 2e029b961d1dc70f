/** Ways to apply the gradients of the variables that are updated whole. */
import type { Optimizer, Tensor, Variable } from '@tensorflow/tfjs';
import type { GangPlace } from '../../../runners/multiprocess/protocol.js';
import { copyInto, memoriesOf, memoryOf, peek, tensorOver } from '../../../tensorflow/memory.js';
import type { Method } from '../../../tensorflow/optimizers/define.js';
import { advance } from '../../../tensorflow/optimizers/update.js';
import type { Tf } from '../../../tensorflow/tf.js';
import type { Parameter } from '../../../tensorflow/tracing/rehearsal.js';
import { Traced } from '../../../tensorflow/tracing/traced.js';
import type { SavedTensor } from '../../store/checkpoint.js';
import { restoreOptimizer, snapshotOptimizer } from '../../store/variables.js';
import { boundsOfStretch, stretchOf, type Ring } from '../ring.js';
import { savedSlot, type SavedState, type Weight } from './state.js';

export interface Update {
  /** The rate, where the update reads it from JavaScript and not from its factors. */
  readonly rate?: Parameter;
  /** Why it runs eagerly, if it has to. */
  readonly problem: string | undefined;
  /** Tensor code, for a worker that is alone. */
  apply(gradients: readonly Tensor[], factors: readonly Tensor[]): void;
  /** For a gang, in which each worker has the sums in its own stretch of each gradient. */
  applyShared(gradients: readonly Float32Array[], factors: number[], asGraph: boolean, ring: Ring): Promise<void>;
  snapshot(ring: Ring): Promise<SavedTensor[]>;
  restore(saved: SavedState): void;
}

/** Each worker updates its own stretch of each variable, keeps the optimizer's state for that alone, and passes the weights on. */
export class ShardedUpdate implements Update {
  /** The weights of which this worker has any part. */
  private readonly owned: (Weight & { at: number; shape: number[]; slots: Variable[] })[];
  private readonly slotNames: string[];
  private readonly traced: Traced;

  constructor(
    private readonly tf: Tf,
    private readonly method: Method,
    private readonly weights: readonly Weight[],
    private readonly place: GangPlace,
  ) {
    this.slotNames = Object.keys(method.rule.slots);
    this.owned = weights.flatMap((weight, at) => {
      const [start, end] = boundsOfStretch(weight.variable.size, place);
      if (start === end) return [];
      const shape = place.size === 1 ? weight.variable.shape : [end - start];
      const slots = Object.values(method.rule.slots).map((first) =>
        tf.tidy(() => tf.variable(tf.fill(shape, first, 'float32'), false)),
      );
      return { ...weight, at, shape, slots };
    });
    const { length } = this.owned;
    this.traced = new Traced(tf, (inputs) =>
      this.advance(inputs.slice(0, length), inputs.slice(length, 2 * length), inputs.slice(2 * length)),
    );
  }

  get problem(): string | undefined {
    return this.traced.problem;
  }

  apply(gradients: readonly Tensor[], factors: readonly Tensor[]): void {
    const variables = this.owned.map(({ variable }) => variable);
    const own = this.owned.map(({ at }) => gradients[at]);
    this.advance(variables, own, factors).forEach((values, index) => variables[index].assign(values));
  }

  async applyShared(
    gradients: readonly Float32Array[],
    factors: number[],
    asGraph: boolean,
    ring: Ring,
  ): Promise<void> {
    const { tf, owned, place } = this;
    const stretch = (variable: Variable): Float32Array => stretchOf(memoryOf(tf, variable), place);
    if (owned.length > 0)
      tf.tidy(() => {
        const inputs = [
          ...owned.map(({ variable, shape }) => tensorOver(tf, stretch(variable), shape)),
          ...owned.map(({ at, shape }) => tf.tensor(stretchOf(gradients[at], place), shape)),
          ...factors.map((factor) => tf.scalar(factor)),
        ];
        this.traced
          .run(inputs, asGraph)
          .forEach((values, index) => copyInto(tf, values, stretch(owned[index].variable)));
      });
    await ring.allGather(
      memoriesOf(
        tf,
        this.weights.map(({ variable }) => variable),
      ),
    );
  }

  async snapshot(ring: Ring): Promise<SavedTensor[]> {
    const { tf, place } = this;
    const saved = this.slotNames.flatMap((name, slot) =>
      this.weights.map((weight) => {
        const own = this.owned.find(({ index }) => index === weight.index)?.slots[slot];
        if (own && place.size === 1) return savedSlot(name, weight, peek(tf, own));
        const values = new Float32Array(weight.variable.size);
        if (own) copyInto(tf, own, stretchOf(values, place));
        return savedSlot(name, weight, values);
      }),
    );
    await ring.allGather(saved.map(({ values }) => values as Float32Array));
    return saved;
  }

  restore(saved: SavedState): void {
    const { tf, place } = this;
    for (const weight of this.owned)
      this.slotNames.forEach((name, slot) =>
        tf.tidy(() => weight.slots[slot].assign(tf.tensor(stretchOf(saved.slot(name, weight), place), weight.shape))),
      );
  }

  /** Moves the slots on, and returns the new weights. */
  private advance(weights: readonly Tensor[], gradients: readonly Tensor[], factors: readonly Tensor[]): Tensor[] {
    const { tf, method } = this;
    return this.owned.map(({ variable, slots }, index) =>
      tf.tidy(() => {
        const [next, ...state] = advance(tf, method, variable, [weights[index], ...slots], gradients[index], factors);
        state.forEach((values, slot) => slots[slot].assign(values));
        return next;
      }),
    );
  }
}

/** An optimizer that a module has written may do anything with a variable, so every worker runs all of it. */
export class CustomUpdate implements Update {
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
    this.traced = new Traced(tf, (gradients) => (this.apply(gradients), []), this.rate);
  }

  get problem(): string | undefined {
    return this.traced.problem;
  }

  apply(gradients: readonly Tensor[]): void {
    this.optimizer.applyGradients(
      this.weights.map(({ variable }, at) => ({ name: variable.name, tensor: gradients[at] })),
    );
  }

  async applyShared(gradients: readonly Float32Array[], _: number[], asGraph: boolean, ring: Ring): Promise<void> {
    const { tf } = this;
    await ring.allGather(gradients);
    // The optimizer may keep a gradient, and these arrays are written over in the next step.
    const tensors = (): Tensor[] =>
      this.weights.map(({ variable }, at) => tf.tensor(gradients[at].slice(), variable.shape));
    tf.tidy(() => void this.traced.run(tensors(), asGraph));
  }

  snapshot(): Promise<SavedTensor[]> {
    return Promise.resolve(snapshotOptimizer(this.tf, this.optimizer));
  }

  restore({ tensors, updates }: SavedState): void {
    const own = tensors.filter(({ name }) => !name.startsWith('pending'));
    restoreOptimizer(this.tf, this.optimizer, own, updates);
  }
}

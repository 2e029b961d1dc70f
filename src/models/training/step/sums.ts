import type { GangPlace } from '../../../runners/multiprocess/protocol.js';
import { addTo } from '../../../tensorflow/elementwise.js';
import { sharedArray } from '../../../tensorflow/memory.js';
import type { Tf } from '../../../tensorflow/tf.js';
import type { SavedTensor } from '../../store/checkpoint.js';
import { stretchOf, type Ring } from '../ring.js';
import { savedSlot, type SavedState, type Stateful, type Weight } from './state.js';

/** The gradients of the variables that are updated whole, as they are added up over workers and over steps. */
export class GradientSums implements Stateful {
  /** A step's gradients are put here. After `add`, this worker's stretches hold the sums. */
  readonly arrays: Float32Array[];
  readonly stretches: Float32Array[];
  /** The sums of earlier steps that no update has taken yet. */
  private earlier: Float32Array[] | undefined;

  constructor(
    tf: Tf,
    private readonly weights: readonly Weight[],
    private readonly place: GangPlace,
  ) {
    this.arrays = weights.map(({ variable }) => sharedArray(tf, variable.size));
    this.stretches = this.arrays.map((values) => stretchOf(values, place));
  }

  /** Workers exchange at every step, so that the sums depend neither on who holds them nor on when they are saved. */
  async add(ring: Ring, isForUpdate: boolean): Promise<void> {
    const { earlier, stretches } = this;
    await ring.reduceScatter(this.arrays);
    if (isForUpdate) {
      earlier?.forEach((values, at) => addTo(stretches[at], values));
      this.earlier = undefined;
    } else if (earlier) earlier.forEach((values, at) => addTo(values, stretches[at]));
    else this.earlier = stretches.map((values) => values.slice());
  }

  async snapshot(ring: Ring): Promise<SavedTensor[]> {
    if (!this.earlier) return [];
    this.earlier.forEach((values, at) => this.stretches[at].set(values));
    await ring.allGather(this.arrays);
    return this.weights.map((weight, at) => savedSlot('pending', weight, this.arrays[at]));
  }

  restore(saved: SavedState): void {
    if (saved.hasPending)
      this.earlier = this.weights.map((weight) => stretchOf(saved.slot('pending', weight), this.place).slice());
  }
}

/** An optimizer's state in a checkpoint. Each slot is whole, under `SLOT/INDEX`, so any number of workers can take it up. */
import type { Variable } from '@tensorflow/tfjs';
import { TfshardError } from '../../../support/errors.js';
import { show } from '../../../support/text.js';
import type { Method } from '../../../tensorflow/optimizers/define.js';
import type { SavedTensor } from '../../store/checkpoint.js';
import type { Ring } from '../ring.js';

export interface Stateful {
  /** Every worker must call it. The arrays are good until the next tensor op. */
  snapshot(ring: Ring): SavedTensor[] | Promise<SavedTensor[]>;
  restore(saved: SavedState): void;
}

/** A trainable variable, and its place among those. */
export interface Weight {
  variable: Variable;
  index: number;
}

/** Older checkpoints hold the fields of tfjs's optimizers. */
const SLOTS_BY_FIELD: Record<string, string> = {
  accumulatedFirstMoment: 'mean',
  accumulatedMeanGrads: 'mean',
  accumulatedSecondMoment: 'squares',
  accumulatedGrads: 'squares',
  accumulatedMeanSquares: 'squares',
  accumulatedWeightedInfNorm: 'peak',
  accumulatedUpdates: 'changes',
  accumulatedMoments: 'velocity',
  accumulations: 'velocity',
};

/** Zeros take no memory until their page is written to. */
export function freshSlots({ rule }: Method, length: number): Float32Array[] {
  return Object.values(rule.slots).map((first) =>
    first === 0 ? new Float32Array(length) : new Float32Array(length).fill(first),
  );
}

export function savedSlot(
  slot: string,
  { variable, index }: Weight,
  values: SavedTensor['values'],
  shape = variable.shape,
): SavedTensor {
  const dtype = values instanceof Float32Array ? 'float32' : 'int32';
  return { group: 'optimizer', name: `${slot}/${index}`, shape, dtype, values };
}

export class SavedState {
  private readonly byName = new Map<string, SavedTensor>();

  constructor(
    readonly tensors: readonly SavedTensor[],
    readonly updates: number,
    readonly hasPending: boolean,
    private readonly lastRate: () => number,
  ) {
    for (const tensor of tensors) {
      const [field, index] = tensor.name.split('/');
      this.byName.set(`${SLOTS_BY_FIELD[field] ?? field}/${index}`, tensor);
    }
  }

  find(slot: string, { index }: Weight): SavedTensor['values'] | undefined {
    const tensor = this.byName.get(`${slot}/${index}`);
    if (!tensor?.name.startsWith('accumulations/')) return tensor?.values;
    // tfjs's velocity leaves out the rate, which Keras's includes.
    const rate = this.lastRate();
    return tensor.values.map((value) => value * rate);
  }

  slot(slot: string, weight: Weight): Float32Array {
    const values = this.find(slot, weight);
    if (values instanceof Float32Array && values.length === weight.variable.size) return values;
    throw new TfshardError(`the checkpoint is of another optimizer, with no ${slot} for ${show(weight.variable.name)}`);
  }
}

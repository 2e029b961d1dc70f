import type { Tensor } from '@tensorflow/tfjs';
import { sum } from '../../../support/numbers.js';
import type { Gradient } from '../../../tensorflow/lookups.js';
import { memoryOf } from '../../../tensorflow/memory.js';
import type { Method } from '../../../tensorflow/optimizers/define.js';
import { arrayUpdateOf } from '../../../tensorflow/optimizers/update.js';
import type { Tf } from '../../../tensorflow/tf.js';
import type { SavedTensor } from '../../store/checkpoint.js';
import type { Ring } from '../ring.js';
import { freshSlots, savedSlot, type SavedState, type Stateful, type Weight } from './state.js';

/** The gradients of some rows of a table. */
export interface Rows {
  ids: Int32Array;
  values: Float32Array;
}

export const NO_ROWS: Rows = { ids: new Int32Array(0), values: new Float32Array(0) };

/** An embedding of which only the rows that were looked up are exchanged and updated, in place. Every worker holds all of it. */
export class Table implements Stateful {
  /** The sums since the last update, with each id once. */
  pending = NO_ROWS;
  private readonly height: number;
  private readonly width: number;
  private slots: Float32Array[];

  constructor(
    private readonly tf: Tf,
    private readonly method: Method,
    readonly weight: Weight,
  ) {
    const { size, shape } = weight.variable;
    this.height = shape[0];
    this.width = size / this.height;
    this.slots = freshSlots(method, size);
  }

  /** Tensor code: the ids and their gradients. A gradient that came another way counts as a lookup of every row. */
  tensorsOf({ whole, lookups }: Gradient): [ids: Tensor, values: Tensor] {
    const { tf } = this;
    const all = whole ? [...lookups, { ids: tf.range(0, this.height, 1, 'int32'), rows: whole }] : lookups;
    if (all.length === 0) return [tf.tensor1d(NO_ROWS.ids), tf.tensor1d(NO_ROWS.values)];
    const joined = (parts: Tensor[]): Tensor => tf.concat(parts.map((part) => tf.reshape(part, [-1])));
    return [joined(all.map(({ ids }) => ids)), joined(all.map(({ rows }) => rows))];
  }

  /** Every worker adds everyone's rows in the same order, and so gets the same bits. */
  async add(found: Rows, ring: Ring): Promise<void> {
    const { height, width } = this;
    const { ids, values } = merge([found], width);
    const words = new Int32Array(ids.length + values.length);
    words.set(ids);
    new Float32Array(words.buffer).set(values, ids.length);
    const parts = (await ring.collect(words, height * (1 + width))).map(({ buffer, length }) => {
      const count = length / (1 + width);
      return { ids: new Int32Array(buffer, 0, count), values: new Float32Array(buffer).subarray(count) };
    });
    this.pending = merge([this.pending, ...parts], width);
  }

  /** Returns whether the gradients were finite. */
  update(factors: readonly number[]): boolean {
    const { tf, method, width } = this;
    const { variable } = this.weight;
    const { ids, values } = this.pending;
    this.pending = NO_ROWS;
    const tables = [memoryOf(tf, variable), ...this.slots];
    const state = tables.map((table) => takeRows(table, ids, width));
    const isFinite = arrayUpdateOf(method, factors)(variable, state, values);
    state.forEach((rows, index) => putRows(tables[index], ids, width, rows));
    return isFinite;
  }

  snapshot(): SavedTensor[] {
    const { weight, pending } = this;
    const slots = Object.keys(this.method.rule.slots).map((name, slot) => savedSlot(name, weight, this.slots[slot]));
    if (pending.ids.length === 0) return slots;
    return [
      ...slots,
      savedSlot('pendingIds', weight, pending.ids, [pending.ids.length]),
      savedSlot('pending', weight, pending.values, [pending.ids.length, this.width]),
    ];
  }

  restore(saved: SavedState): void {
    const { weight } = this;
    this.slots = Object.keys(this.method.rule.slots).map((name) => saved.slot(name, weight));
    const ids = saved.find('pendingIds', weight);
    if (ids) this.pending = { ids: ids as Int32Array, values: saved.find('pending', weight) as Float32Array };
  }
}

/** Adds up the gradients of each id. */
function merge(parts: readonly Rows[], width: number): Rows {
  const places = new Map<number, number>();
  const sums = new Float32Array(sum(parts.map(({ values }) => values.length)));
  for (const { ids, values } of parts)
    for (let row = 0; row < ids.length; row++) {
      let place = places.get(ids[row]);
      if (place === undefined) places.set(ids[row], (place = places.size));
      for (let column = 0; column < width; column++) sums[place * width + column] += values[row * width + column];
    }
  return { ids: Int32Array.from(places.keys()), values: sums.subarray(0, places.size * width) };
}

function takeRows(table: Float32Array, ids: Int32Array, width: number): Float32Array {
  const rows = new Float32Array(ids.length * width);
  for (let row = 0; row < ids.length; row++)
    for (let column = 0; column < width; column++) rows[row * width + column] = table[ids[row] * width + column];
  return rows;
}

function putRows(table: Float32Array, ids: Int32Array, width: number, rows: Float32Array): void {
  for (let row = 0; row < ids.length; row++)
    for (let column = 0; column < width; column++) table[ids[row] * width + column] = rows[row * width + column];
}

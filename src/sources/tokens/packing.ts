/**
 * Packing cuts the ids of a whole split into rows of one length, wherever the tasks' parts end. A first pass counts
 * each task's ids. A task then makes the rows that start among its own, and ends the last with ids from the tasks after it.
 */
import { TfshardError } from '../../support/errors.js';

/** What the first pass finds in one task, for one split. `head` is its first ids, up to a row of them. */
export interface IdCount {
  split: string;
  count: number;
  head: number[];
}

/** Where a task's ids stand among those of their split, and up to a row of those that follow them. */
export interface PackPlace {
  split: string;
  start: number;
  count?: number;
  following: number[];
}

export type PackedRow = [key: number, ids: number[]];

export function addToCount(counted: IdCount, ids: readonly number[], length: number): void {
  counted.count += ids.length;
  if (counted.head.length < length) counted.head = counted.head.concat(ids.slice(0, length - counted.head.length));
}

export function planPacking(tasks: readonly IdCount[][], length: number): PackPlace[][] {
  const [totals, ahead] = [new Map<string, number>(), new Map<string, number[]>()];
  const places = tasks.map((counts) =>
    counts.map(({ split, count }): PackPlace => {
      const start = totals.get(split) ?? 0;
      totals.set(split, start + count);
      return { split, start, count, following: [] };
    }),
  );
  for (let task = tasks.length - 1; task >= 0; task--) {
    tasks[task].forEach(({ split, head }, index) => {
      const following = (places[task][index].following = ahead.get(split) ?? []);
      ahead.set(split, head.concat(following).slice(0, length));
    });
  }
  return places;
}

export class Packer {
  private position: number;
  private row: number[] = [];
  /** The ids before this place end a row of an earlier task's. */
  private readonly firstRowStart: number;

  constructor(
    private readonly place: PackPlace,
    private readonly length: number,
  ) {
    this.position = place.start;
    this.firstRowStart = Math.ceil(place.start / length) * length;
  }

  /** Returns the rows that these ids fill. */
  add(ids: readonly number[]): PackedRow[] {
    const rows: PackedRow[] = [];
    for (const id of ids) {
      if (this.position++ < this.firstRowStart || this.row.push(id) < this.length) continue;
      rows.push([this.position / this.length - 1, this.row]);
      this.row = [];
    }
    return rows;
  }

  /** The last row, if one is begun. Where the split ends in it, it is padded, or left out without a `padId`. */
  finish(padId: number | undefined): PackedRow[] {
    const { start, count = this.position - start, following } = this.place;
    if (this.position !== start + count)
      throw new TfshardError('the texts to pack were not the same when they were read again', {
        hint: 'The source and the steps before tokenize must not depend on chance or the time.',
      });
    if (this.row.length === 0) return [];
    const lacking = this.length - this.row.length;
    const padding = padId === undefined ? [] : new Array<number>(lacking).fill(padId);
    return this.add(following.concat(padding).slice(0, lacking));
  }
}

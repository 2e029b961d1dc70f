/** Finding a window's rows in the shards, and holding what was read of them. */
import { joinNeighbours } from '../../../datasets/shards/blocks.js';
import { type ShardSlice, subslices } from '../../../datasets/shards/slices.js';
import type { RowRange, Window } from '../lanes.js';

/** Where each of some lengths starts, when they are laid end to end. */
export function startsOf(lengths: readonly number[]): number[] {
  let next = 0;
  return lengths.map((length) => (next += length) - length);
}

/** The last of these ascending starts that is not past the value. */
export function indexHolding(starts: readonly number[], value: number): number {
  let [low, high] = [0, starts.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >>> 1;
    if (starts[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

export function sliceFinder(blocks: readonly ShardSlice[]): (range: RowRange) => ShardSlice[] {
  const starts = startsOf(blocks.map(({ take }) => take));
  return ([start, end]) => {
    const [first, last] = [start, end - 1].map((row) => indexHolding(starts, row));
    return joinNeighbours(subslices(blocks.slice(first, last + 1), start - starts[first], end - starts[first]));
  };
}

/** One window's content for each slot. */
export class HeldWindows<Content> {
  private readonly slots = new Map<number, { key: string; content: Content }>();

  constructor(private readonly read: (window: Window) => Promise<Content>) {}

  async contentOf(window: Window): Promise<Content> {
    const { slot, key } = window;
    if (this.slots.get(slot)?.key !== key) {
      // The old window's memory is free for the new one.
      this.slots.delete(slot);
      this.slots.set(slot, { key, content: await this.read(window) });
    }
    return this.slots.get(slot)!.content;
  }

  clear(): void {
    this.slots.clear();
  }
}

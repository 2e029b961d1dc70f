import { DistinctSketch } from './distinct.js';

export type Value = string | number | bigint | boolean;

export interface CountsState {
  counts: Map<Value, number>;
  registers?: Uint8Array;
  undercount: number;
}

/** Once counts are rough, a small table serves as well and is much faster. */
const ROUGH_CAPACITY = 2000;
/** Text of this many characters takes one more place in the table. */
const CHARACTERS_PER_PLACE = 64;

/** Counts values exactly up to a capacity, and past it keeps the frequent ones, as Misra and Gries do. */
export class ValueCounts {
  private counts = new Map<Value, number>();
  private sketch: DistinctSketch | undefined;
  private used = 0;
  /** The most by which any count may be too low. */
  undercount = 0;

  constructor(private capacity = Infinity) {}

  get isExact(): boolean {
    return this.sketch === undefined;
  }

  get distinct(): number {
    return this.sketch?.estimate() ?? this.counts.size;
  }

  get state(): CountsState {
    return { counts: this.counts, registers: this.sketch?.registers, undercount: this.undercount };
  }

  add(value: Value, times = 1): void {
    const count = this.counts.get(value);
    this.counts.set(value, (count ?? 0) + times);
    if (count !== undefined) return;
    this.sketch?.add(value);
    if ((this.used += placesFor(value)) > this.capacity) this.shrink();
  }

  merge({ counts, registers, undercount }: CountsState): void {
    if (registers) this.becomeRough().merge(registers);
    this.undercount += undercount;
    for (const [value, count] of counts) this.add(value, count);
  }

  /** The commonest first, and equally common ones in their own order. */
  sorted(): [value: Value, count: number][] {
    return [...this.counts].sort((a, b) => b[1] - a[1] || (a[0] < b[0] ? -1 : 1));
  }

  private becomeRough(): DistinctSketch {
    if (this.sketch) return this.sketch;
    this.sketch = new DistinctSketch();
    for (const value of this.counts.keys()) this.sketch.add(value);
    this.capacity = Math.min(this.capacity, ROUGH_CAPACITY);
    return this.sketch;
  }

  private shrink(): void {
    this.becomeRough();
    const ascending = Float64Array.from(this.counts.values()).sort();
    const cut = ascending[Math.max(ascending.length >> 1, ascending.length - (this.capacity >> 1))];
    const kept = new Map<Value, number>();
    this.used = 0;
    for (const [value, count] of this.counts) {
      if (count <= cut) continue;
      kept.set(value, count - cut);
      this.used += placesFor(value);
    }
    this.counts = kept;
    this.undercount += cut;
  }
}

function placesFor(value: Value): number {
  return typeof value === 'string' ? 1 + value.length / CHARACTERS_PER_PLACE : 1;
}

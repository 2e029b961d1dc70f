/** Values with how many each stands for, in ascending order. */
export type Weighted = [value: number, weight: number][];

/**
 * A stack of buffers, in which a value on level n stands for 2^n. A full buffer is sorted and passes every
 * other value up. It uses no chance, so the same values in the same order give the same result.
 */
export class QuantileSketch {
  private readonly levels: { values: Float64Array; length: number; turn: number }[] = [];

  constructor(private readonly size: number) {}

  get state(): Float64Array[] {
    return this.levels.map(({ values, length }) => values.slice(0, length));
  }

  add(value: number, height = 0): void {
    const level = (this.levels[height] ??= { values: new Float64Array(16), length: 0, turn: 0 });
    if (level.length === level.values.length) {
      const larger = new Float64Array(level.length * 2);
      larger.set(level.values);
      level.values = larger;
    }
    level.values[level.length++] = value;
    if (level.length < this.size) return;
    const sorted = level.values.subarray(0, level.length).sort();
    for (let index = (level.turn ^= 1); index < sorted.length; index += 2) this.add(sorted[index], height + 1);
    level.length = 0;
  }

  merge(state: readonly (Float64Array | undefined)[]): void {
    state.forEach((values, height) => values?.forEach((value) => this.add(value, height)));
  }

  weighted(): Weighted {
    return this.state
      .flatMap((values, height) => Array.from(values, (value): Weighted[0] => [value, 2 ** height]))
      .sort((a, b) => a[0] - b[0]);
  }
}

/** Interpolates between neighbouring values, as pandas and NumPy do by default. */
export function quantileOf(weighted: Weighted, share: number): number {
  const place = (weighted.reduce((total, [, weight]) => total + weight, 0) - 1) * share;
  const valueAt = (rank: number): number => weighted.find(([, weight]) => (rank -= weight) < 0)![0];
  const below = valueAt(Math.floor(place));
  return below + (valueAt(Math.ceil(place)) - below) * (place % 1);
}

export interface Histogram {
  /** One more than the counts. The last bin includes its upper edge. */
  edges: number[];
  counts: number[];
}

const BINS = 20;

/** Whole numbers in a short range get a bin each. */
export function histogramOf(weighted: Weighted, least: number, most: number): Histogram {
  const isByValue = least === most || (most - least < BINS && weighted.every(([value]) => Number.isInteger(value)));
  const [bins, start, width] = isByValue
    ? [most - least + 1, least - 0.5, 1]
    : [BINS, least, most / BINS - least / BINS];
  const edges = Array.from({ length: bins + 1 }, (_, index) =>
    index === bins && !isByValue ? most : start + index * width,
  );
  const counts = new Array<number>(bins).fill(0);
  let bin = 0;
  for (const [value, weight] of weighted) {
    while (bin < bins - 1 && value >= edges[bin + 1]) bin++;
    counts[bin] += weight;
  }
  return { edges, counts };
}

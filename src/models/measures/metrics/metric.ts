import type { Head, Scored } from '../head.js';
import type { OptionReader } from '../specs.js';

/** A metric is a function of sums over rows, so batches and workers combine exactly. */
export interface Metric {
  better: 'min' | 'max';
  /** How many sums it keeps. */
  size: number;
  /** Adds to `sums`, which start at zero. */
  add(scored: Scored, sums: Float64Array): void;
  /** `total` is the rows, or their weight. */
  finish(sums: readonly number[], total: number): number;
  /** It counts right decisions, whatever the label holds. */
  isAccuracy?: boolean;
  /** It takes the label for a class, or for a yes or no. */
  needsClasses?: boolean;
  /** It is wrong for scores outside 0 to 1. */
  needsChances?: boolean;
  warning?: string;
}

export type MetricKind = (head: Head, options: OptionReader) => Metric;

export const ratio = (part: number, whole: number): number => (whole === 0 ? 0 : part / whole);

/** The mean of a value that each position has. */
export function meanOf(
  { width, positions }: Head,
  better: Metric['better'],
  valuesOf: (scored: Scored) => (position: number) => number,
): Metric {
  return {
    better,
    size: 1,
    add(scored, sums) {
      const [valueAt, count, { weights }] = [valuesOf(scored), scored.scores.length / width, scored];
      let total = 0;
      for (let position = 0; position < count; position++) {
        if (!weights) total += valueAt(position);
        else if (weights[position] !== 0) total += weights[position] * valueAt(position);
      }
      sums[0] = total / positions;
    },
    finish: ([sum], total) => ratio(sum, total),
  };
}

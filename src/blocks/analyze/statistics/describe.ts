import { formatShape } from '../../../columns/dtypes.js';
import type { Integer } from '../../../support/numbers.js';
import { IMAGE_AXIS, type ObservedColumn } from './observer.js';
import { type Histogram, histogramOf, quantileOf, type Weighted } from './quantiles.js';
import type { Value } from './value-counts.js';

export interface ValueCount {
  value: Value;
  count: number;
}

/** For bytes the numbers describe their lengths, and for images the values are sizes, as in `28x28`. */
export interface FeatureStatistics {
  name: string;
  /** With the shape that the rows really have, as in `float64[?,2]`. */
  type: string;
  /** The first axis is that of the rows. Null is a length that varies. */
  shape: (number | null)[];
  /** Single values, which in a list or a tensor are its items. NaN does not count. */
  count: number;
  missing: number;
  nans?: number;
  /** These are left out of the mean, the deviation, the quantiles and the histogram. */
  infinities?: number;
  min?: Integer;
  max?: Integer;
  mean?: number;
  /** The sample deviation. */
  deviation?: number;
  quantiles?: Record<string, number>;
  histogram?: Histogram;
  distinct: number;
  frequent: ValueCount[];
  /** The rows of each class, in the order of the classes. */
  classes?: ValueCount[];
  imageSizes?: { height: [least: number, most: number]; width: [least: number, most: number] };
  /** The names of the fields above that are estimates. Estimated counts of frequent values are never too high. */
  approximate: string[];
}

const SHARES = [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99];
const FREQUENT_VALUES = 10;
const MAX_LISTED_CLASSES = 10_000;

export function describeColumn(column: ObservedColumn): FeatureStatistics {
  const { path: name, leaf, rank, summary } = column;
  const { count, missing, counts, lengths } = summary;
  const lengthOf = (axis: number): number | null =>
    lengths[axis] && lengths[axis][0] === lengths[axis][1] ? lengths[axis][0] : null;
  const pixels = leaf.kind === 'image' ? [lengthOf(IMAGE_AXIS), lengthOf(IMAGE_AXIS + 1), leaf.shape[2]] : [];
  const shape = [null, ...Array.from({ length: rank }, (_, axis) => lengthOf(axis)), ...pixels];
  const numbers = describeNumbers(column);
  const estimates = [
    'distinct',
    'frequent',
    ...(numbers.quantiles ? ['quantiles', 'histogram'] : []),
    ...(leaf.kind === 'classLabel' ? ['classes'] : []),
  ];
  const listsClasses = leaf.kind === 'classLabel' && leaf.numClasses <= MAX_LISTED_CLASSES;
  return {
    name,
    type: (leaf.kind === 'tensor' ? leaf.dtype : leaf.kind) + formatShape(shape),
    shape,
    count,
    missing,
    ...numbers,
    distinct: Math.min(count, counts.distinct),
    frequent: vocabularyOf(column).slice(0, FREQUENT_VALUES),
    classes: listsClasses
      ? Array.from({ length: leaf.numClasses }, (_, index) => ({
          value: leaf.names?.[index] ?? index,
          count: counts.state.counts.get(index) ?? 0,
        }))
      : undefined,
    imageSizes: lengths[IMAGE_AXIS] && { height: lengths[IMAGE_AXIS], width: lengths[IMAGE_AXIS + 1] },
    approximate: counts.isExact ? [] : estimates,
  };
}

/** The commonest values first. A class stands under its name. */
export function vocabularyOf({ leaf, summary }: ObservedColumn): ValueCount[] {
  const names = leaf.kind === 'classLabel' ? leaf.names : undefined;
  return summary.counts.sorted().map(([value, count]) => ({ value: names?.[value as number] ?? value, count }));
}

function describeNumbers({ summary }: ObservedColumn): Partial<FeatureStatistics> {
  const { nans, infinities, least: min, most: max, moments, counts } = summary;
  const odd = { nans: nans || undefined, infinities: infinities || undefined, min, max };
  if (moments.count === 0) return odd;
  const weighted: Weighted = counts.isExact
    ? Array.from(counts.state.counts, ([value, count]): Weighted[0] => [Number(value), count])
        .filter(([value]) => Number.isFinite(value))
        .sort((a, b) => a[0] - b[0])
    : summary.quantiles.weighted();
  const edge = (exact: Integer | undefined, kept: number): number =>
    Number.isFinite(Number(exact)) ? Number(exact) : kept;
  return {
    ...odd,
    mean: moments.mean,
    deviation: moments.count > 1 ? Math.sqrt(moments.squares / (moments.count - 1)) : undefined,
    quantiles: Object.fromEntries(SHARES.map((share) => [`${share * 100}%`, quantileOf(weighted, share)])),
    histogram: histogramOf(weighted, edge(min, weighted[0][0]), edge(max, weighted.at(-1)![0])),
  };
}

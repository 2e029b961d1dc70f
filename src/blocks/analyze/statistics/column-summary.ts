/** What is known of one feature's values. Summaries of parts merge into that of the whole. */
import type { Integer } from '../../../support/numbers.js';
import { addToMoments, mergeMoments, noMoments, type Moments } from './moments.js';
import { QuantileSketch } from './quantiles.js';
import { ValueCounts, type CountsState, type Value } from './value-counts.js';

export interface SummaryState {
  missing: number;
  count: number;
  nans: number;
  infinities: number;
  lengths: [least: number, most: number][];
  least?: Integer;
  most?: Integer;
  moments: Moments;
  counts: CountsState;
  quantiles: Float64Array[];
}

const SKETCH_SIZE = 4096;

export class ColumnSummary {
  missing = 0;
  /** Single values, which in a list or a tensor are its items. */
  count = 0;
  nans = 0;
  infinities = 0;
  /** For each axis after that of the rows. */
  readonly lengths: SummaryState['lengths'] = [];
  least: Integer | undefined = undefined;
  most: Integer | undefined = undefined;
  moments = noMoments();
  readonly counts: ValueCounts;
  readonly quantiles: QuantileSketch;

  /** `capacity` is how many distinct values are counted exactly. */
  constructor(capacity: number) {
    this.counts = new ValueCounts(capacity);
    this.quantiles = new QuantileSketch(Math.min(SKETCH_SIZE, 2 ** Math.floor(Math.log2(capacity))));
  }

  get state(): SummaryState {
    const { missing, count, nans, infinities, lengths, least, most, moments } = this;
    return {
      missing,
      count,
      nans,
      infinities,
      lengths,
      least,
      most,
      moments,
      counts: this.counts.state,
      quantiles: this.quantiles.state,
    };
  }

  addLength(axis: number, least: number, most = least): void {
    const range = (this.lengths[axis] ??= [least, most]);
    if (least < range[0]) range[0] = least;
    if (most > range[1]) range[1] = most;
  }

  addValue(value: Value, times = 1): void {
    this.count += times;
    this.counts.add(value, times);
  }

  addNumber(value: Integer, times: number): void {
    const double = Number(value);
    if (Number.isNaN(double)) return void (this.nans += times);
    this.addValue(value, times);
    this.extend(value, value);
    if (!Number.isFinite(double)) return void (this.infinities += times);
    addToMoments(this.moments, double, times);
    for (let height = 0, rest = times; rest > 0; height++, rest = Math.floor(rest / 2))
      if (rest % 2 === 1) this.quantiles.add(double, height);
  }

  merge(other: SummaryState): void {
    for (const field of ['missing', 'count', 'nans', 'infinities'] as const) this[field] += other[field];
    other.lengths.forEach((range, axis) => this.addLength(axis, ...range));
    if (other.least !== undefined) this.extend(other.least, other.most!);
    this.moments = mergeMoments(this.moments, other.moments);
    this.counts.merge(other.counts);
    this.quantiles.merge(other.quantiles);
  }

  private extend(least: Integer, most: Integer): void {
    if (this.least === undefined || least < this.least) this.least = least;
    if (this.most === undefined || most > this.most) this.most = most;
  }
}

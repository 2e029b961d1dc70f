/** What `source.split` and `--split_sizes` were asked for. */
import { checkSplitName } from '../../datasets/names.js';
import { UsageError } from '../../support/errors.js';
import { sum } from '../../support/numbers.js';
import { checkCount, checkOptionNames } from '../../support/options.js';
import { isPlainObject, show } from '../../support/text.js';

/** A column's name, or a function that gives a text, a number or a boolean. */
export type RowValue<Row> = string | ((row: Row) => unknown);

export interface SplitOptions<Row = unknown> {
  /** Each value of this is shared among the splits in their proportions, to within a row. */
  stratify?: RowValue<Row>;
  /** Rows with the same value of this go to the same split. */
  groupBy?: RowValue<Row>;
  /** The default is 0. */
  seed?: number;
}

export interface SplitRule {
  names: string[];
  /** They add up to 1. */
  shares: number[];
  seed: number;
  keepsGroups: boolean;
  by?: RowValue<never>;
}

export function splitRuleOf<Row>(sizes: Readonly<Record<string, number>>, options: SplitOptions<Row>): SplitRule {
  const { stratify, groupBy, seed = 0 } = checkOptionNames('split', options, ['stratify', 'groupBy', 'seed']);
  const hint = 'Give percentages, as in train=80,validation=10,test=10.';
  const entries = isPlainObject(sizes) ? Object.entries(sizes) : [];
  if (entries.length < 2) throw new UsageError('splitting needs the sizes of at least two splits', { hint });
  for (const [name, size] of entries)
    if (typeof size !== 'number' || !(size > 0))
      throw new UsageError(`the size of split ${show(name)} is ${show(size)}, not a number above 0`, { hint });
  const total = sum(entries.map(([, size]) => size));
  // Thirds are written as 33.3 or 0.333.
  if (![1, 100].some((whole) => Math.abs(total / whole - 1) < 0.0011))
    throw new UsageError(`the sizes of the splits add up to ${Number(total.toPrecision(10))}, not 100 or 1`, { hint });
  if (stratify !== undefined && groupBy !== undefined)
    throw new UsageError('a split is either stratified or grouped, not both', {
      hint: 'Keep the grouping if one group on two sides would leak.',
    });
  const by = stratify ?? groupBy;
  if (!['string', 'function', 'undefined'].includes(typeof by))
    throw new UsageError(`a split is stratified or grouped by a column's name or a function, not ${show(by)}`);
  return {
    names: entries.map(([name]) => checkSplitName(name)),
    shares: entries.map(([, size]) => size / total),
    seed: checkCount('--seed', seed, 0)!,
    keepsGroups: groupBy !== undefined,
    by,
  };
}

/** Turns the counts of all tasks into each task's deal. */
import { TfshardError } from '../../support/errors.js';
import { sum } from '../../support/numbers.js';
import { compareText, plural, show } from '../../support/text.js';
import { BUCKETS, type Deal, FIRST_SIDE_CODE, MAX_STRATA, tooManyStrata, type UnitCounts } from './dealers.js';
import type { SplitRule } from './rule.js';

type Warn = (message: string) => void;

/** How far from its share a grouped split may end up, as a part of that share, before that is reported. */
const NOTABLE_MISS = 0.25;
const ROUNDING = 1e-9;

export function planDeals(rule: SplitRule, tasks: readonly UnitCounts[], warn: Warn): Deal[] {
  const totals = new Map<string, number>();
  for (const counts of tasks) for (const [unit, rows] of counts) totals.set(unit, (totals.get(unit) ?? 0) + rows);
  if (totals.size > MAX_STRATA) throw tooManyStrata();
  const units = [...totals].sort(([a], [b]) => compareText(a, b));
  if (rule.keepsGroups) {
    const deal = { sides: placeBuckets(rule, units, warn) };
    return tasks.map(() => deal);
  }
  const ends = shareStrata(rule, units, warn);
  const seen = new Map<string, number>();
  return tasks.map((counts) => ({
    strata: counts.map(([name, rows]) => {
      const before = seen.get(name) ?? 0;
      seen.set(name, before + rows);
      return [name, before, ends.get(name)!];
    }),
  }));
}

/** A class's odd rows go to the splits that rounding has cost most so far, which keeps the totals close too. */
function shareStrata({ names, shares }: SplitRule, strata: UnitCounts, warn: Warn): Map<string, number[]> {
  const [owed, filled] = [shares.map(() => 0), shares.map(() => 0)];
  const ends = new Map<string, number[]>();
  let incomplete = 0;
  for (const [name, rows] of strata) {
    const quotas = shares.map((share) => Math.floor(share * rows + ROUNDING));
    const fractions = shares.map((share, side) => share * rows - quotas[side]);
    const takers = [...shares.keys()]
      .filter((side) => fractions[side] > ROUNDING)
      .sort(
        (a, b) => Math.round((owed[b] + fractions[b] - owed[a] - fractions[a]) / ROUNDING) || shares[a] - shares[b],
      );
    for (const side of takers.slice(0, rows - sum(quotas))) quotas[side]++;
    let end = 0;
    ends.set(
      name,
      quotas.map((quota, side) => {
        owed[side] += shares[side] * rows - quota;
        filled[side] += quota;
        return (end += quota);
      }),
    );
    if (quotas.includes(0)) incomplete++;
  }
  const empty = filled.indexOf(0);
  if (empty >= 0)
    throw new TfshardError(`split ${show(names[empty])} would get none of the ${plural(sum(filled), 'row')}`, {
      hint: 'Give it a larger share.',
    });
  if (incomplete > 0) warn(`${plural(incomplete, 'class has', 'classes have')} too few rows to be in every split`);
  return ends;
}

/** Each bucket goes to the split that lacks most rows. Those that could swamp a split go first. */
function placeBuckets({ names, shares }: SplitRule, buckets: UnitCounts, warn: Warn): string {
  if (buckets.length < names.length)
    throw new TfshardError(`${plural(buckets.length, 'group')} cannot fill ${names.length} splits`, {
      hint: 'Group by a column with more distinct values.',
    });
  const total = sum(buckets.map(([, rows]) => rows));
  const targets = shares.map((share) => share * total);
  const bulkOf = (rows: number): number => (rows > Math.min(...targets) / 2 ? rows : 0);
  const order = buckets
    .map(([bucket, rows]) => ({ bucket: Number(bucket), rows }))
    .sort((a, b) => bulkOf(b.rows) - bulkOf(a.rows) || a.bucket - b.bucket);
  const [filled, sides] = [shares.map(() => 0), new Array<number>(BUCKETS).fill(0)];
  order.forEach(({ bucket, rows }, index) => {
    const empty = [...shares.keys()].filter((side) => filled[side] === 0);
    const open = order.length - index <= empty.length ? empty : [...shares.keys()];
    sides[bucket] = open.reduce((best, side) =>
      targets[side] - filled[side] > targets[best] - filled[best] ? side : best,
    );
    filled[sides[bucket]] += rows;
  });
  const percent = (rows: number): string => `${Number(((100 * rows) / total).toPrecision(3))}%`;
  names.forEach((name, side) => {
    if (Math.abs(filled[side] / targets[side] - 1) > NOTABLE_MISS)
      warn(
        `split ${show(name)} has ${percent(filled[side])} of the rows and not ${percent(targets[side])}, as its groups are large`,
      );
  });
  return sides.map((side) => String.fromCharCode(FIRST_SIDE_CODE + side)).join('');
}

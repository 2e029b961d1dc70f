/**
 * Splitting takes two passes. The first counts each unit's rows, where a unit is a class, or a bucket of groups.
 * The second deals the rows. Neither depends on how the source is cut into tasks.
 */
import { TfshardError } from '../../support/errors.js';
import { scramble, seededPermutation, seededRandom } from '../../support/random.js';
import { formatCount, show } from '../../support/text.js';
import type { SplitRule } from './rule.js';

export interface Dealer {
  /** The index of the next row's split, given its class or group; or -1 if the row goes no further. */
  sideOf(value: unknown): number;
}

export type UnitCounts = [unit: string, rows: number][];

/** What one task needs in order to deal its rows. */
export type Deal =
  /** `before` counts the class's rows in earlier tasks, and `ends` are the running totals of its splits. */
  | { strata: [name: string, before: number, ends: number[]][] }
  /** A character for each bucket, whose code is the index of its split. */
  | { sides: string };

/** Groups that share a bucket go to the same split, which does no harm and bounds the memory. */
export const BUCKETS = 2 ** 14;
export const MAX_STRATA = 100_000;
export const FIRST_SIDE_CODE = 48;

export class UnitCounter implements Dealer {
  private readonly rows = new Map<string, number>();
  private readonly unitOf: (value: unknown) => string | number;

  constructor(rule: SplitRule) {
    this.unitOf = rule.keepsGroups ? bucketFinder(rule) : textOf;
  }

  get counts(): UnitCounts {
    return [...this.rows];
  }

  sideOf(value: unknown): number {
    const unit = String(this.unitOf(value));
    const rows = this.rows.get(unit);
    // Text may be a slice that keeps its whole batch alive, so a copy is kept.
    this.rows.set(rows === undefined ? structuredClone(unit) : unit, (rows ?? 0) + 1);
    if (this.rows.size > MAX_STRATA) throw tooManyStrata();
    return -1;
  }
}

export function tooManyStrata(): TfshardError {
  return new TfshardError(`there are more than ${formatCount(MAX_STRATA)} distinct values to stratify by`, {
    hint: 'Stratify by a column of classes. To keep equal values on one side, group by it instead.',
  });
}

export function dealerFor(rule: SplitRule, deal: Deal): Dealer {
  if ('sides' in deal) {
    const bucketOf = bucketFinder(rule);
    return { sideOf: (value) => deal.sides.charCodeAt(bucketOf(value)) - FIRST_SIDE_CODE };
  }
  const strata = new Map(
    deal.strata.map(([name, next, ends]) => [
      name,
      { next, ends, placeOf: seededPermutation(ends.at(-1)!, 'split', rule.seed, name) },
    ]),
  );
  return {
    sideOf(value) {
      const stratum = strata.get(textOf(value));
      if (!stratum || stratum.next >= stratum.ends.at(-1)!)
        throw new TfshardError('the source gave other rows than when they were counted for splitting', {
          hint: 'The steps before split run twice, so they must not depend on chance or the time.',
        });
      const place = stratum.placeOf(stratum.next++);
      let side = 0;
      while (place >= stratum.ends[side]) side++;
      return side;
    },
  };
}

function bucketFinder({ seed }: SplitRule): (value: unknown) => number {
  const start = (seededRandom('groups', seed)() * 2 ** 32) | 0;
  return (value) => {
    const text = textOf(value);
    let hash = start;
    for (let index = 0; index < text.length; index++) hash = scramble(hash ^ text.charCodeAt(index));
    return hash & (BUCKETS - 1);
  };
}

function textOf(value: unknown): string {
  if (typeof value === 'string') return value;
  if (typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean') return String(value);
  if (value === null) return '\0';
  throw new TfshardError(`the value to stratify or group by is ${show(value)}, not a text, a number or a boolean`);
}

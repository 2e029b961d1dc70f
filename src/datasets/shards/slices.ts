/** TFDS's split expressions, such as `train[:80%]`, `train[100:200]+test`, `train[2shard]` and `all`. */
import type { ShardRange } from '../../formats/shard-format.js';
import { UsageError } from '../../support/errors.js';
import { roundHalfToEven, sum } from '../../support/numbers.js';
import { listOf, plural, show } from '../../support/text.js';
import type { ShardInfo, SplitInfo } from '../metadata/info.js';

export interface ShardSlice extends ShardRange {
  /** Relative to the dataset's folder. */
  file: string;
}

const TERM = /^([\w-]+)(?:\[([^\]]+)\])?$/;
const BOUND = /^(?:(-?\d[\d_]*(?:\.\d*)?|-?\.\d+)(%|shard)?)?$/;

export function resolveSlices(expression: string, splits: readonly SplitInfo[]): ShardSlice[] {
  return expression.split('+').flatMap((term) => {
    const [, name, selector] = TERM.exec(term.trim()) ?? [];
    if (name === undefined) throw unreadable(expression);
    if (name === 'all' && selector === undefined)
      return splits.flatMap((split) => shardSlices(split.shards, 0, split.rows));
    const split = splits.find((candidate) => candidate.name === name);
    if (!split)
      throw new UsageError(`there is no split ${show(name)}`, {
        hint: `The splits are ${listOf(splits.map((known) => known.name))}.`,
      });
    const [start, end] = selector === undefined ? [0, split.rows] : resolveSelector(selector, split, expression);
    if (start > end)
      throw new UsageError(`the slice ${show(term.trim())} starts at row ${start}, after its end at row ${end}`);
    return shardSlices(split.shards, start, end);
  });
}

function resolveSelector(selector: string, split: SplitInfo, expression: string): [start: number, end: number] {
  const bounds = selector.split(':').map((bound) => BOUND.exec(bound.trim()));
  const units = new Set(bounds.flatMap((bound) => bound?.[2] ?? []));
  const [unit] = units;
  if (bounds.length > 2 || bounds.includes(null) || units.size > 1 || (bounds.length === 1 && unit !== 'shard'))
    throw unreadable(expression);
  const [from, to] = bounds.map((bound) =>
    bound?.[1] === undefined ? undefined : Number(bound[1].replaceAll('_', '')),
  );
  const most = unit === '%' ? 100 : unit === 'shard' ? split.shards.length : split.rows;
  const toRow = (bound: number): number => {
    if (unit !== '%' && !Number.isInteger(bound)) throw unreadable(expression);
    if (Math.abs(bound) > most) {
      const extent = unit === '%' ? '100%' : plural(most, unit ?? 'row');
      throw new UsageError(`the slice ${show(expression)} reaches past the ${extent} of ${show(split.name)}`);
    }
    if (unit === 'shard') return sum(split.shards.slice(0, bound).map(({ rows }) => rows));
    const row = unit === '%' ? roundHalfToEven((bound * split.rows) / 100) : bound;
    return row < 0 ? split.rows + row : row + 0;
  };
  const last = bounds.length === 1 ? (from === -1 ? undefined : from! + 1) : to;
  return [from === undefined ? 0 : toRow(from), last === undefined ? split.rows : toRow(last)];
}

function shardSlices(shards: readonly ShardInfo[], start: number, end: number): ShardSlice[] {
  return subslices(
    shards.map(({ file, rows }) => ({ file, skip: 0, take: rows, shardRows: rows })),
    start,
    end,
  );
}

/** Rows `[start, end)` of these slices taken together. */
export function subslices(slices: readonly ShardSlice[], start: number, end: number): ShardSlice[] {
  let first = 0;
  return slices.flatMap((slice) => {
    const [from, to] = [Math.max(start - first, 0), Math.min(end - first, slice.take)];
    first += slice.take;
    return from < to ? [{ ...slice, skip: slice.skip + from, take: to - from }] : [];
  });
}

export function countRows(slices: readonly ShardSlice[]): number {
  return sum(slices.map(({ take }) => take));
}

function unreadable(expression: string): UsageError {
  return new UsageError(`${show(expression)} is not a split or a slice of one`, {
    hint: 'Examples: train, train[:80%], train[100:200]+test, train[0shard], all.',
  });
}

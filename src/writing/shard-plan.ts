import { GIB, MIB, roundHalfToEven } from '../support/numbers.js';

export interface ShardSizing {
  minShardBytes?: number;
  maxShardBytes?: number;
}

const MOST_POWER_OF_TWO = 1024;

/** TFDS's rule, for `bytes` with framing. Unlike TFDS, it also keeps to a maximum that the user gave. */
export function shardCount(
  bytes: number,
  rows: number,
  { minShardBytes = 64 * MIB, maxShardBytes }: ShardSizing = {},
): number {
  const least = Math.floor(bytes / Math.max(GIB, maxShardBytes ?? 0));
  const most = Math.floor(bytes / minShardBytes);
  let count = MOST_POWER_OF_TWO;
  if (least > MOST_POWER_OF_TWO) count = Math.ceil(least / MOST_POWER_OF_TWO) * MOST_POWER_OF_TWO;
  else while (count > 1 && !(count >= least && count <= most && count <= rows)) count /= 2;
  return Math.min(rows, Math.max(count, Math.ceil(bytes / (maxShardBytes ?? Infinity))));
}

export function shardRanges(rows: number, count: number): [start: number, end: number][] {
  const boundary = (shard: number): number => roundHalfToEven((rows * shard) / count);
  return Array.from({ length: count }, (_, shard) => [boundary(shard), boundary(shard + 1)]);
}

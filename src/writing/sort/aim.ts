import { sum } from '../../support/numbers.js';
import { compareText } from '../../support/text.js';
import { LEAST_KEY, type Run } from './runs.js';

/** A hash's rank strays from its expected place by at most half the root of the count, in deviations; this is eight of them. */
const HASH_MARGIN = 4;

/** Returns a function from a place in the merged order to a sort key a little before it, where a merge can start. */
export function aimer(runs: readonly Run[], isHashed: boolean): (place: number) => string {
  const total = sum(runs.map(({ count }) => count));
  if (isHashed) {
    return (place) => {
      const share = Math.max(0, place / total - HASH_MARGIN / Math.sqrt(total));
      return Math.floor(share * 2 ** 48)
        .toString(16)
        .padStart(12, '0')
        .padEnd(LEAST_KEY.length, '0');
    };
  }
  const blocks = runs
    .flatMap(({ samples, count }) =>
      samples.map(([key, ordinal], index) => ({ key, count: (samples[index + 1]?.[1] ?? count) - ordinal })),
    )
    .sort((a, b) => compareText(a.key, b.key));
  // Only entries of blocks that start earlier can precede a block's first key.
  let before = 0;
  const bounds = blocks.map(({ key, count }) => ({ key, mostBefore: (before += count) - count }));
  return (place) => (place === 0 ? LEAST_KEY : bounds.findLast(({ mostBefore }) => mostBefore <= place)!.key);
}

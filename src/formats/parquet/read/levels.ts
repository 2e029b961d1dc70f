// Searches in a page's levels. Most columns have no nulls and many have long lists, which native code passes over quickly.

/** Below this, a loop beats a call into native code. */
const NEAR = 24;

/** The place of the next zero, or the length. */
export function nextZero(levels: Buffer, from: number): number {
  const near = Math.min(levels.length, from + NEAR);
  for (let at = from; at < near; at++) if (levels[at] === 0) return at;
  const found = near < levels.length ? levels.indexOf(0, near) : -1;
  return found < 0 ? levels.length : found;
}

export function areAll(levels: Uint8Array, level: number): boolean {
  // Bytes that equal themselves moved by one are all the same.
  return (
    levels.length === 0 || (levels[0] === level && Buffer.compare(levels.subarray(1), levels.subarray(0, -1)) === 0)
  );
}

export function countEqual(levels: Uint8Array, level: number): number {
  if (areAll(levels, level)) return levels.length;
  let count = 0;
  for (let index = 0; index < levels.length; index++) count += ((levels[index] ^ level) - 1) >>> 31;
  return count;
}

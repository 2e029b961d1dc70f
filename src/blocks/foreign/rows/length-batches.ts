export interface BatchLimits {
  /** The most tokens in a batch, with its padding. One text may exceed it. */
  tokens: number;
  /** The most tokens of padding in a batch. */
  padding: number;
  rows?: number;
}

/** Groups texts of like length, the longest first. Returns each group's indexes, and leaves out texts without tokens. */
export function batchesByLength(lengths: readonly number[], limits: BatchLimits): number[][] {
  const order = [...lengths.keys()].filter((index) => lengths[index] > 0).sort((a, b) => lengths[b] - lengths[a]);
  const batches: number[][] = [];
  let used = 0;
  for (const index of order) {
    const batch = batches.at(-1);
    const padded = batch ? lengths[batch[0]] * (batch.length + 1) : Infinity;
    used += lengths[index];
    if (batch && batch.length !== limits.rows && padded <= limits.tokens && padded - used <= limits.padding) {
      batch.push(index);
    } else {
      batches.push([index]);
      used = lengths[index];
    }
  }
  return batches;
}

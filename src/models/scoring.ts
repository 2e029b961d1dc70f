import { countRows, type ShardSlice } from '../datasets/slices.js';
import { Batch } from './batch.js';
import type { ExampleSource } from './examples.js';
import type { Network } from './network.js';

/** Row-weighted sums of the loss and the metrics' means. They are text, as they may be NaN and travel as JSON. */
export interface Score {
  rows: number;
  sums: string[];
}

export function addScores(scores: readonly Score[]): Score {
  const sums: number[] = [];
  for (const score of scores) score.sums.forEach((total, index) => (sums[index] = (sums[index] ?? 0) + Number(total)));
  return { rows: scores.reduce((total, { rows }) => total + rows, 0), sums: sums.map(String) };
}

export function scoreOf(means: readonly number[], rows: number): Score {
  return { rows, sums: means.map((mean) => String(mean * rows)) };
}

export async function scoreSlices(
  network: Network,
  source: ExampleSource,
  slices: readonly ShardSlice[],
  batchSize: number,
  onRows?: (rows: number) => Promise<void>,
): Promise<Score> {
  let score = addScores([]);
  const capacity = Math.min(batchSize, countRows(slices));
  let batch = new Batch(network.encoding.columns, capacity);
  const flush = async (): Promise<void> => {
    const full = batch;
    batch = new Batch(full.columns, capacity);
    const means = network.tf.tidy(() => network.evaluate(network.tensorsOf(full), false).measure());
    score = addScores([score, scoreOf(means, full.rows)]);
    await onRows?.(full.rows);
  };
  await source.read(slices, (values) => {
    batch.add(values);
    return batch.rows === capacity ? flush() : undefined;
  });
  if (batch.rows > 0) await flush();
  return score;
}

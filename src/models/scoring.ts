import type { ShardSlice } from '../datasets/slices.js';
import type { Row } from '../support/objects.js';
import { Batch } from './batch.js';
import type { FittedColumn } from './columns.js';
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

/** Calls `use` with the rows in order, a batch at a time. */
export async function forEachBatch(
  source: ExampleSource,
  slices: readonly ShardSlice[],
  columns: readonly FittedColumn[],
  batchSize: number,
  use: (batch: Batch, rows: Row[]) => Promise<void>,
): Promise<void> {
  const capacity = Math.min(
    batchSize,
    slices.reduce((total, { take }) => total + take, 0),
  );
  let [batch, rows] = [new Batch(columns, capacity), [] as Row[]];
  const flush = async (): Promise<void> => {
    await use(batch, rows);
    [batch, rows] = [new Batch(columns, capacity), []];
  };
  await source.read(slices, (values, row) => {
    batch.add(values);
    return rows.push(row) === capacity ? flush() : undefined;
  });
  if (rows.length > 0) await use(batch, rows);
}

export async function scoreSlices(
  network: Network,
  source: ExampleSource,
  slices: readonly ShardSlice[],
  batchSize: number,
  onRows?: (rows: number) => Promise<void>,
): Promise<Score> {
  let score = addScores([]);
  await forEachBatch(source, slices, network.encoding.columns, batchSize, async (batch) => {
    const means = network.tf.tidy(() => network.evaluate(network.tensorsOf(batch), false).measure());
    score = addScores([score, scoreOf(means, batch.rows)]);
    await onRows?.(batch.rows);
  });
  return score;
}

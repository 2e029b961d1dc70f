import { countRows, type ShardSlice } from '../datasets/shards/slices.js';
import { Traced } from '../tensorflow/tracing/traced.js';
import { TensorBatch } from './inputs/batch.js';
import type { FittedColumn } from './inputs/columns.js';
import type { ExampleSource } from './inputs/examples.js';
import type { Network } from './network.js';

/** Sums over the rows of the loss and the metrics' means. They are text, as they may be NaN and travel as JSON. */
export interface Score {
  rows: number;
  sums: string[];
}

export function addScores(scores: readonly { rows: number; sums: readonly (string | number)[] }[]): Score {
  const sums: number[] = [];
  for (const score of scores) score.sums.forEach((total, index) => (sums[index] = (sums[index] ?? 0) + Number(total)));
  return { rows: scores.reduce((total, { rows }) => total + rows, 0), sums: sums.map(String) };
}

export async function forEachBatch(
  source: ExampleSource,
  slices: readonly ShardSlice[],
  columns: readonly FittedColumn[],
  batchSize: number,
  use: (batch: TensorBatch) => Promise<void> | void,
): Promise<void> {
  const capacity = Math.min(batchSize, countRows(slices));
  let batch = new TensorBatch(columns, capacity);
  await source.read(slices, (values) => {
    batch.add(values);
    if (batch.rows < capacity) return undefined;
    const full = batch;
    batch = new TensorBatch(columns, capacity);
    return use(full);
  });
  if (batch.rows > 0) await use(batch);
}

/** Batches of the usual size run as a graph. Which do depends on nothing else, so the last bits do not either. */
export class Scorer {
  readonly traced: Traced;

  constructor(
    private readonly network: Network,
    private readonly tracedRows: number | undefined,
  ) {
    this.traced = new Traced(network.tf, (tensors) => [network.evaluate(tensors, false).sums]);
  }

  score(batch: TensorBatch): Score {
    const { network, traced, tracedRows } = this;
    const sums = network.tf.tidy(() => traced.run(network.tensorsOf(batch), batch.rows === tracedRows)[0].dataSync());
    return { rows: batch.rows, sums: Array.from(sums, String) };
  }
}

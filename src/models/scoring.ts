import { countRows, type ShardSlice } from '../datasets/shards/slices.js';
import { Traced } from '../tensorflow/tracing/traced.js';
import { TensorBatch } from './inputs/batch.js';
import type { FittedColumn } from './inputs/columns.js';
import type { ExampleSource } from './inputs/examples.js';
import type { BatchValues } from './measures/scoreboard.js';
import type { Network } from './network.js';

/** Sums over rows, as a `Scoreboard` lays them out. They travel as JSON, so one that is not finite is text. */
export interface Score {
  rows: number;
  sums: (number | string)[];
}

export function addScores(scores: readonly { rows: number; sums: ArrayLike<string | number> }[]): Score {
  const totals: number[] = [];
  for (const { sums } of scores)
    for (let index = 0; index < sums.length; index++) totals[index] = (totals[index] ?? 0) + Number(sums[index]);
  return {
    rows: scores.reduce((total, { rows }) => total + rows, 0),
    sums: totals.map((total) => (Number.isFinite(total) ? total : String(total))),
  };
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
  // The source would blame an error of a whole batch on the row that happened to fill it.
  let failure: { error: unknown } | undefined;
  const useFull = async (full: TensorBatch): Promise<void> => {
    try {
      await use(full);
    } catch (error) {
      failure = { error };
      throw new Error('a batch failed', { cause: error });
    }
  };
  await source
    .read(slices, (values) => {
      batch.add(values);
      if (batch.rows < capacity) return undefined;
      const full = batch;
      batch = new TensorBatch(columns, capacity);
      return useFull(full);
    })
    .catch((error: unknown) => {
      throw failure ? failure.error : error;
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

  read(batch: TensorBatch): BatchValues {
    const { network, traced, tracedRows } = this;
    // tidy would search the array for tensors, a value at a time, if it were returned through it.
    let values: Float32Array;
    network.tf.tidy(() => {
      values = traced.run(network.tensorsOf(batch), batch.rows === tracedRows)[0].dataSync<'float32'>();
    });
    return network.judge.read(values!, batch);
  }

  score(batch: TensorBatch): Score {
    const values = this.read(batch);
    return addScores([{ rows: batch.rows, sums: this.network.judge.board.tally(values) }]);
  }
}

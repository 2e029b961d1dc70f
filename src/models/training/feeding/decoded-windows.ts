import type { ShardSlice } from '../../../datasets/shards/slices.js';
import { sum } from '../../../support/numbers.js';
import { TensorBatch } from '../../inputs/batch.js';
import type { FittedColumn } from '../../inputs/columns.js';
import type { ExampleSource } from '../../inputs/examples.js';
import { lengthOf, type Share } from '../lanes.js';
import { HeldWindows, sliceFinder } from './windows.js';

/** Makes batches by copying rows out of windows that are decoded whole. */
export class DecodedWindows {
  private readonly windows: HeldWindows<TensorBatch>;

  constructor(
    blocks: readonly ShardSlice[],
    private readonly columns: readonly FittedColumn[],
    source: ExampleSource,
  ) {
    const slicesOf = sliceFinder(blocks);
    this.windows = new HeldWindows(async ({ ranges }) => {
      const rows = new TensorBatch(columns, sum(ranges.map(lengthOf)));
      await source.read(ranges.flatMap(slicesOf), (values) => rows.add(values));
      return rows;
    });
  }

  async gather({ draws }: Share): Promise<TensorBatch> {
    const batch = new TensorBatch(this.columns, sum(draws.map(({ places }) => places.length)));
    for (const { window, places } of draws)
      batch.addFrom(await this.windows.contentOf(window), places, 0, places.length);
    return batch;
  }
}

import { findBadText } from '../columns/slices.js';
import { takesAnyBytes } from '../columns/text-guard.js';
import { type Dataset, datasetStamp, openDataset, type OpenOptions } from '../datasets/dataset.js';
import type { SupervisedKeys } from '../datasets/metadata/info.js';
import { type ShardFormat, ShardReader } from '../datasets/shards/shard-reader.js';
import type { ShardSlice } from '../datasets/shards/slices.js';
import { columnTypeOf } from '../features/column-types.js';
import { toDictSchema } from '../features/feature.js';
import type { DictSchema } from '../features/schema.js';
import type { PathLike } from '../storage/paths.js';
import { digestOf } from '../support/digest.js';
import { sum } from '../support/numbers.js';
import { emitAsRows } from './emit.js';
import type { Origin } from './origin.js';

interface DatasetPart {
  format: ShardFormat;
  slice: ShardSlice;
  firstRow: number;
}

export function datasetOrigin(
  name: PathLike,
  options: OpenOptions,
): Origin<DatasetPart, { features: DictSchema; supervisedKeys?: SupervisedKeys }, null> {
  const open = (dataDir: string): Promise<Dataset> =>
    openDataset(name, { ...options, dataDir: options.dataDir ?? dataDir });
  return {
    kind: 'dataset',
    identity: () => [name, options],
    fingerprint: async ({ dataDir }) => digestOf((await open(dataDir)).info.splits),
    async inputs({ dataDir }) {
      const dataset = await open(dataDir);
      return [{ path: dataset.path, size: 0, stamp: await datasetStamp(dataset), isDataset: true }];
    },

    async plan(context) {
      const dataset = await open(context.dataDir);
      const { splits, features, supervisedKeys } = dataset.info;
      const rowBytes = sum(splits.map(({ bytes }) => bytes)) / sum(splits.map(({ rows }) => rows));
      let rows = 0;
      const parts = dataset.slices().map((slice) => ({
        spec: { format: dataset.shardFormat, slice, firstRow: (rows += slice.take) - slice.take },
        bytes: Math.round(slice.take * rowBytes),
      }));
      return { parts, survey: { features: toDictSchema(features), supervisedKeys } };
    },

    settle: ([first]) => ({ shared: null, ...first }),

    async read({ format, slice, firstRow }, _shared, sink) {
      const mayHoldBadText = takesAnyBytes(columnTypeOf(format.features));
      let position = firstRow;
      for await (const columns of new ShardReader(format).read([slice])) {
        const batch = { columns, keys: { first: position } };
        // A batch of text is taken on trust, and only rows are checked against the feature that they go to.
        await (mayHoldBadText && findBadText(columns).size > 0
          ? emitAsRows(batch, sink, sink.emit)
          : sink.emitBatch(batch));
        position += columns.length;
      }
    },
  };
}

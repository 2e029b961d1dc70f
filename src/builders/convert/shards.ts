/** Writes each of a dataset's shards again, into the staging folder. */
import type { Dataset } from '../../datasets/dataset.js';
import { checkHubSplits } from '../../datasets/hub/card.js';
import { warnOfPlainMedia } from '../../datasets/hub/types.js';
import { layoutStyleFor, type SplitInfo } from '../../datasets/metadata/info.js';
import { shardFileName, shardTemplateFor } from '../../datasets/names.js';
import { columnTypeOf } from '../../features/column-types.js';
import { describeSchema, plainSchema } from '../../features/kinds/registry.js';
import { dictOf, type DictSchema, type Schema } from '../../features/schema.js';
import { SHARD_FORMATS } from '../../formats/registry.js';
import type { Runner } from '../../runners/runner.js';
import { runStage } from '../../runners/stage.js';
import { statusOf } from '../../storage/files.js';
import { joinPath } from '../../storage/paths.js';
import { digestOf } from '../../support/digest.js';
import { TfshardError } from '../../support/errors.js';
import type { Observer } from '../../support/events.js';
import { sum } from '../../support/numbers.js';
import { plural } from '../../support/text.js';
import type { WriteResult } from '../../writing/shard-file.js';
import type { Workspace } from '../../writing/workspace.js';
import { convertTask, measureTask } from './convert-task.js';
import type { TargetFormat } from './options.js';

export interface Conversion {
  dataset: Dataset;
  /** Of the result. */
  name: string;
  target: TargetFormat;
  isInPlace: boolean;
  runner: Runner;
  workspace: Workspace;
  observer: Observer;
}

export async function convertShards(conversion: Conversion): Promise<SplitInfo[]> {
  const { dataset, name, target, runner, workspace, observer } = conversion;
  const features = namedFeatures(dataset.info.features, target);
  if (target.parquetLayout === 'hub') {
    const warn = (message: string): void => observer.onWarning?.(message);
    checkHubSplits(
      dataset.info.splits.map((split) => split.name),
      warn,
    );
    warnOfPlainMedia(features, warn);
  }
  const splits = await measuredSplits(conversion);
  const [type, template] = [columnTypeOf(features), shardTemplateFor(target.parquetLayout)];
  const plans = splits.map(({ name: split, rows, bytes, shards }) =>
    shards.map((shard, index) => {
      const groupRows = SHARD_FORMATS[target.fileFormat].groupRows(Math.max(1, shard.rows), bytes / rows || 1, type);
      const file = shardFileName(
        { dataset: name, split, format: target.fileFormat, index, count: shards.length },
        template,
      );
      return { file, shard, path: joinPath(workspace.staged, file), format: { ...target, features, groupRows } };
    }),
  );
  const all = plans.flat();
  const journaled = workspace.journal.around<WriteResult>(runner, {
    nameOf: ({ args }) => digestOf(args),
    holds: async ({ stamp }, index) => (await statusOf(all[index].path))?.stamp === stamp,
  });
  const tasks = all.map(({ shard, path, format }) => convertTask({ source: dataset.shardFormat, shard, path, format }));
  const totalRows = sum(splits.map(({ rows }) => rows));
  const results = await runStage(journaled, { title: `Converting ${dataset.info.name}`, tasks, totalRows }, observer);
  await workspace.keepStaged(all.map(({ file }) => file));
  let next = 0;
  return splits.map((split, index) => ({
    ...split,
    shards: plans[index].map(({ file, shard }) => {
      const { fileBytes, sha256 } = results[next++];
      return { file, rows: shard.rows, fileBytes, sha256 };
    }),
  }));
}

/** TFDS allows one feature with no name. Records that pass as they are need only its size. */
function namedFeatures(features: Schema, { parquetLayout }: TargetFormat): DictSchema {
  const plain = plainSchema(features);
  if (plain.kind === 'dict') return plain;
  if (layoutStyleFor(parquetLayout) !== 'exact') return dictOf([['value', features]]);
  throw new TfshardError(`typed columns need named features, and each row is one ${describeSchema(features)}`, {
    hint: 'Give --parquet_layout tfds, which keeps the records as they are.',
  });
}

/** A split's size depends on how missing values are marked, and decides the size of its row groups. */
async function measuredSplits({ dataset, target, isInPlace, runner, observer }: Conversion): Promise<SplitInfo[]> {
  const { splits, name } = dataset.info;
  const layout = layoutStyleFor(target.parquetLayout);
  if ((layout === 'exact') === (dataset.info.layout === 'exact')) return splits;
  const tasks = splits.flatMap(({ shards }) =>
    shards.map((shard) => measureTask({ source: dataset.shardFormat, shard, layout })),
  );
  const totalRows = sum(splits.map(({ rows }) => rows));
  const measures = await runStage(runner, { title: `Measuring ${name}`, tasks, totalRows }, observer);
  const notes = new Map<string, number>();
  for (const [text, times] of measures.flatMap((shard) => shard.notes)) notes.set(text, (notes.get(text) ?? 0) + times);
  for (const [text, times] of notes) {
    const message = `${text} (${plural(times, 'value')})`;
    if (isInPlace)
      throw new TfshardError(message, { hint: 'Give --output NAME to convert a copy, and keep this dataset.' });
    observer.onWarning?.(message);
  }
  return splits.map((split) => ({
    ...split,
    bytes: sum(measures.splice(0, split.shards.length).map(({ bytes }) => bytes)),
  }));
}

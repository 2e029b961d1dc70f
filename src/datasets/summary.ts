import { labelledFeatures } from '../features/class-names.js';
import { describeSchema, plainSchema } from '../features/kinds/registry.js';
import type { FileFormat } from '../formats/registry.js';
import { messageOf } from '../support/errors.js';
import type { Observer } from '../support/events.js';
import { sum } from '../support/numbers.js';
import { listDatasets } from './locate.js';
import type { DatasetInfo, ParquetLayout, SupervisedKeys } from './metadata/info.js';
import { readInfo } from './metadata/read-info.js';
import { formatDatasetName } from './names.js';

/** A dataset as `--json` describes it. */
export interface DatasetSummary {
  /** `name[/config]:version` */
  dataset: string;
  name: string;
  config?: string;
  version: string;
  path: string;
  description?: string;
  fileFormat: FileFormat;
  parquetLayout?: ParquetLayout;
  /** Set when the dataset is only a sample. */
  maxExamplesPerSplit?: number;
  splits: { name: string; examples: number; bytes: number; fileBytes?: number; shardLengths: number[] }[];
  features: { name: string; type: string; doc?: string }[];
  /** Class names by feature path. */
  classNames: Record<string, readonly string[]>;
  supervisedKeys?: SupervisedKeys;
  metadata?: Record<string, unknown>;
}

export function summarize(info: DatasetInfo, path: string): DatasetSummary {
  const { name, config, version, description, fileFormat, parquetLayout, maxExamplesPerSplit, supervisedKeys } = info;
  const root = plainSchema(info.features);
  const splits = info.splits.map(({ name: split, rows, bytes, shards }) => ({
    name: split,
    examples: rows,
    bytes,
    fileBytes: sum(shards.map(({ fileBytes = 0 }) => fileBytes)) || undefined,
    shardLengths: shards.map((shard) => shard.rows),
  }));
  const features = (root.kind === 'dict' ? root.fields : [['', root] as const]).map(([field, schema]) => ({
    name: field,
    type: describeSchema(schema),
    ...('doc' in schema && { doc: schema.doc }),
  }));
  const classNames = Object.fromEntries(
    labelledFeatures(root).flatMap(({ path: feature, names }) => (names ? [[feature, names]] : [])),
  );
  return {
    dataset: formatDatasetName(info),
    name,
    config,
    version,
    path,
    description,
    fileFormat,
    parquetLayout,
    maxExamplesPerSplit,
    splits,
    features,
    classNames,
    supervisedKeys,
    metadata: info.metadata,
  };
}

/** Every dataset in a data directory. One that cannot be read is a warning. */
export async function summarizeAll(dataDir: string, observer: Observer): Promise<DatasetSummary[]> {
  const summaries: DatasetSummary[] = [];
  for (const { path } of await listDatasets(dataDir)) {
    try {
      summaries.push(summarize(await readInfo(path), path));
    } catch (error) {
      observer.onWarning?.(messageOf(error));
    }
  }
  return summaries;
}

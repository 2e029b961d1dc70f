// The features of a dataset that TFDS wrote.

import { labelledFeatures, withClassNames } from '../../features/class-names.js';
import { namesIn } from '../../features/kinds/class-label.js';
import type { Schema } from '../../features/schema.js';
import { fromTfdsJson } from '../../features/tfds/from-json.js';
import { currentJson } from '../../features/tfds/older-json.js';
import { StoredLists } from '../../features/tfds/stored-lists.js';
import type { Records } from '../../formats/example/lists.js';
import { type FileFormat, SHARD_FORMATS } from '../../formats/registry.js';
import { exists, readAll, readJsonIfPresent } from '../../storage/files.js';
import { isPlainFileName, joinPath } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { type DatasetInfo, FEATURES_FILE, type SplitInfo } from './info.js';

const SAMPLE_ROWS = 256;

/** `embedded` is the copy of the features that `dataset_info.json` may hold. */
export async function readTfdsFeatures(
  folder: string,
  { fileFormat, splits }: Pick<DatasetInfo, 'fileFormat' | 'splits'>,
  embedded: unknown,
  warn: (message: string) => void,
): Promise<Schema> {
  const json = (await readJsonIfPresent(joinPath(folder, FEATURES_FILE))) ?? embedded;
  if (!json)
    throw new TfshardError(`${FEATURES_FILE} is missing`, {
      hint: 'TFDS wrote none before version 4. Build the dataset again, or give its shards to tfshard build.',
    });
  let sample: Promise<StoredLists> | undefined;
  const storedLists = (): Promise<StoredLists> =>
    (sample ??= firstRecords(folder, fileFormat, splits).then((records) => new StoredLists(records)));
  const features = await fromTfdsJson(currentJson(json), { storedLists, warn });

  const names = new Map<string, string[]>();
  for (const { file } of labelledFeatures(features)) {
    const path = joinPath(folder, file);
    if (isPlainFileName(file) && (await exists(path))) names.set(file, namesIn((await readAll(path)).toString()));
  }
  return withClassNames(features, ({ file }) => names.get(file));
}

/** A shard that is damaged or missing gives none, and is reported once its rows are read. */
async function firstRecords(folder: string, format: FileFormat, splits: readonly SplitInfo[]): Promise<Records> {
  const shard = splits.flatMap(({ shards }) => shards).find(({ rows }) => rows > 0);
  try {
    if (shard && (await exists(joinPath(folder, shard.file)))) {
      const range = { skip: 0, take: Math.min(shard.rows, SAMPLE_ROWS), shardRows: shard.rows };
      for await (const { bytes, starts, ends } of SHARD_FORMATS[format].records.reader()(
        joinPath(folder, shard.file),
        range,
      ))
        return { bytes: Buffer.from(bytes), starts: Array.from(starts), ends: Array.from(ends) };
    }
  } catch (error) {
    if (!(error instanceof TfshardError)) throw error;
  }
  return { bytes: Buffer.alloc(0), starts: [], ends: [] };
}

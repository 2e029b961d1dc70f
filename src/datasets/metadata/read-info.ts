import { labelledFeatures, withClassNames } from '../../features/class-names.js';
import { namesIn } from '../../features/kinds/class-label.js';
import type { Schema } from '../../features/schema.js';
import type { FeatureJson } from '../../features/tfds/feature-json.js';
import { fromTfdsJson } from '../../features/tfds/translate.js';
import { FILE_FORMAT_NAMES } from '../../formats/registry.js';
import { exists, readAll, readJsonIfPresent } from '../../storage/files.js';
import { displayPath, isPlainFileName, joinPath } from '../../storage/paths.js';
import { locate, TfshardError } from '../../support/errors.js';
import { sum } from '../../support/numbers.js';
import { show } from '../../support/text.js';
import { shardFileName, VERSION_PATTERN } from '../names.js';
import { type InfoJson, keysFromJson } from './info-json.js';
import {
  type DatasetInfo,
  FEATURES_FILE,
  INFO_FILE,
  layoutStyleFor,
  type Manifest,
  MANIFEST_FILE,
  MANIFEST_VERSION,
  type SplitInfo,
  type SupervisedKeys,
} from './info.js';

export async function readInfo(folder: string): Promise<DatasetInfo> {
  const json = await readJsonIfPresent<InfoJson>(joinPath(folder, INFO_FILE));
  const manifest = await readJsonIfPresent<Manifest>(joinPath(folder, MANIFEST_FILE));
  try {
    if (!json || !(json.name || json.splits))
      throw new TfshardError(`there is no ${INFO_FILE} that describes a dataset`);
    const name = json.name || nameOfFolder(folder);
    if (manifest && !(manifest.formatVersion <= MANIFEST_VERSION)) {
      throw new TfshardError(
        `${MANIFEST_FILE} has format version ${show(manifest.formatVersion)}, and this tfshard reads up to ${MANIFEST_VERSION}`,
        { hint: 'Upgrade tfshard.' },
      );
    }
    const fileFormat = FILE_FORMAT_NAMES.find((name) => name === (json.fileFormat || 'tfrecord'));
    if (fileFormat === undefined) {
      throw new TfshardError(`the file format ${show(json.fileFormat)} cannot be read`, {
        hint: 'Convert it with: tfds convert_format --out_file_format tfrecord',
      });
    }
    return {
      name,
      config: json.configName,
      version: json.version ?? '',
      description: json.description,
      configDescription: json.configDescription,
      homepage: json.location?.urls?.[0],
      citation: json.citation,
      license: json.redistributionInfo?.license,
      releaseNotes: json.releaseNotes,
      supervisedKeys: supervisedKeysOf(json),
      disableShuffling: json.disableShuffling ?? false,
      fileFormat,
      parquetLayout: fileFormat === 'parquet' ? (manifest?.parquetLayout ?? 'tfds') : undefined,
      features: manifest?.features ?? (await readTfdsFeatures(folder)),
      layout: manifest ? layoutStyleFor(manifest.parquetLayout) : 'foreign',
      splits: splitsOf(json, name, fileFormat, manifest),
      maxExamplesPerSplit: manifest?.maxExamplesPerSplit,
      recipe: manifest?.recipe,
      nullValues: manifest?.nullValues,
    };
  } catch (error) {
    throw locate(error, `in ${displayPath(folder)}${error instanceof TfshardError ? '' : ', the metadata is damaged'}`);
  }
}

/** TFDS's `write_metadata` records no name where the shards' names hold none. */
function nameOfFolder(folder: string): string {
  return folder.split(/[\\/]/).findLast((part) => part !== '' && !VERSION_PATTERN.test(part)) ?? 'dataset';
}

function supervisedKeysOf({ supervisedKeys: keys }: InfoJson): SupervisedKeys | undefined {
  if (keys?.tuple) return keysFromJson(keys) as SupervisedKeys;
  return keys?.input && keys.output ? [keys.input, keys.output] : undefined;
}

function splitsOf(json: InfoJson, dataset: string, format: string, manifest: Manifest | undefined): SplitInfo[] {
  const recorded = new Map(manifest?.shards.map((shard) => [shard.file, shard]));
  return (json.splits ?? []).map(({ name, numBytes, shardLengths = [], filepathTemplate }) => {
    const shards = shardLengths.map((length, index) => {
      const file = shardFileName(
        { dataset, split: name, format, index, count: shardLengths.length },
        filepathTemplate || undefined,
      );
      if (!file.split('/').every(isPlainFileName))
        throw new TfshardError(`the shard ${show(file)} would lie outside the dataset's folder`);
      if (!/^\d{1,15}$/.test(length)) throw new TfshardError(`${show(length)} is not a shard's length`);
      return { ...recorded.get(file), file, rows: Number(length) };
    });
    return { name, rows: sum(shards.map(({ rows }) => rows)), bytes: Number(numBytes ?? 0), shards };
  });
}

async function readTfdsFeatures(folder: string): Promise<Schema> {
  const json = await readJsonIfPresent<FeatureJson>(joinPath(folder, FEATURES_FILE));
  if (!json?.pythonClassName)
    throw new TfshardError(`${FEATURES_FILE} is missing, or is of an old kind`, {
      hint: 'Build the dataset again with a current TFDS.',
    });
  return withNamesIn(folder, fromTfdsJson(json));
}

async function withNamesIn(folder: string, features: Schema): Promise<Schema> {
  const found = new Map<string, string[]>();
  for (const { file } of labelledFeatures(features)) {
    const path = joinPath(folder, file);
    if (isPlainFileName(file) && (await exists(path))) found.set(file, namesIn((await readAll(path)).toString()));
  }
  return withClassNames(features, ({ file }) => found.get(file));
}

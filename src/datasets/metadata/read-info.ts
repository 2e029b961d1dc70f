import { FILE_FORMAT_NAMES } from '../../formats/registry.js';
import { readJsonIfPresent } from '../../storage/files.js';
import { displayPath, isPlainFileName, joinPath } from '../../storage/paths.js';
import { locate, TfshardError } from '../../support/errors.js';
import { sum } from '../../support/numbers.js';
import { show } from '../../support/text.js';
import { shardFileName, VERSION_PATTERN } from '../names.js';
import { type InfoJson, keysFromJson } from './info-json.js';
import {
  type DatasetInfo,
  INFO_FILE,
  layoutStyleFor,
  type Manifest,
  MANIFEST_FILE,
  MANIFEST_VERSION,
  type SplitInfo,
  type SupervisedKeys,
} from './info.js';
import { readTfdsFeatures } from './tfds-features.js';
import { readUserMetadata } from './user-metadata.js';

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
    const splits = splitsOf(json, name, fileFormat, manifest);
    const warnings: string[] = [];
    const warn = (message: string): void => void warnings.push(`in ${displayPath(folder)}: ${message}`);
    const features =
      manifest?.features ?? (await readTfdsFeatures(folder, { fileFormat, splits }, json.features, warn));
    const metadata = !manifest || manifest.hasMetadata ? await readUserMetadata(folder, warn) : {};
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
      features,
      layout: manifest ? layoutStyleFor(manifest.parquetLayout) : 'foreign',
      splits,
      maxExamplesPerSplit: manifest?.maxExamplesPerSplit,
      recipe: manifest?.recipe,
      nullValues: manifest?.nullValues,
      ...metadata,
      ...(warnings.length > 0 && { warnings }),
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

import { labelledFeatures } from '../../features/class-names.js';
import { layoutOf } from '../../features/example/layout.js';
import type { Schema } from '../../features/schema.js';
import { isWholeEntry } from '../../features/tfds/feature-json.js';
import { toTfdsJson } from '../../features/tfds/to-json.js';
import { makeFolder, writeAll, writeJson } from '../../storage/files.js';
import { isPlainFileName, joinPath } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import { writeCard } from '../hub/card.js';
import { shardTemplateFor } from '../names.js';
import { type InfoJson, keysToJson } from './info-json.js';
import {
  type DatasetInfo,
  FEATURES_FILE,
  INFO_FILE,
  LICENSE_FILE,
  type Manifest,
  MANIFEST_FILE,
  MANIFEST_VERSION,
  METADATA_FILE,
} from './info.js';

/** Writes every metadata file. `dataset_info.json`, by which a dataset is recognised, comes last. */
export async function writeInfo(folder: string, info: DatasetInfo): Promise<void> {
  const { features, parquetLayout, maxExamplesPerSplit, recipe, nullValues } = info;
  const shards = info.splits.flatMap((split) =>
    split.shards.map(({ file, fileBytes, sha256 }) => ({ file, fileBytes, sha256 })),
  );
  const manifest: Manifest = {
    formatVersion: parquetLayout === 'hub' || !isInFirstVersion(features) ? MANIFEST_VERSION : 1,
    hasMetadata: info.metadataText === undefined ? undefined : true,
    parquetLayout,
    maxExamplesPerSplit,
    recipe,
    nullValues,
    features,
    shards,
  };
  await writeJson(joinPath(folder, MANIFEST_FILE), manifest);
  await writeJson(joinPath(folder, FEATURES_FILE), toTfdsJson(layoutOf(features, 'tfds')));
  for (const [file, content] of labelFiles(features))
    await writeAll(joinPath(folder, file), content, { durable: true });
  await writeDocumentation(folder, info);
}

export async function writeDocumentation(folder: string, info: DatasetInfo): Promise<void> {
  if (info.license) await writeAll(joinPath(folder, LICENSE_FILE), info.license, { durable: true });
  if (info.metadataText !== undefined)
    await writeAll(joinPath(folder, METADATA_FILE), info.metadataText, { durable: true });
  if (info.parquetLayout === 'hub') await writeCard(folder, info);
  const json: InfoJson = {
    citation: info.citation,
    configDescription: info.configDescription,
    configName: info.config,
    description: info.description,
    disableShuffling: info.disableShuffling || undefined,
    fileFormat: info.fileFormat,
    location: info.homepage ? { urls: [info.homepage] } : undefined,
    name: info.name,
    redistributionInfo: info.license ? { license: info.license } : undefined,
    releaseNotes: info.releaseNotes,
    splits: info.splits.map(({ name, bytes, shards }) => ({
      filepathTemplate: shardTemplateFor(info.parquetLayout),
      name,
      numBytes: String(bytes),
      shardLengths: shards.map(({ rows }) => String(rows)),
    })),
    supervisedKeys: info.supervisedKeys && keysToJson(info.supervisedKeys),
    version: info.version,
  };
  await writeJson(joinPath(folder, INFO_FILE), json);
}

const FIRST_KINDS = [
  'tensor',
  'dict',
  'sequence',
  'optional',
  'classLabel',
  'image',
  'audio',
  'bbox',
  'translation',
  'sparse',
];

/** Whether a reader of format version 1 finds these features where they are stored. */
function isInFirstVersion(schema: Schema): boolean {
  if (!FIRST_KINDS.includes(schema.kind) || isWholeEntry(schema.tfds)) return false;
  if (schema.kind === 'dict') return schema.fields.every(([, field]) => isInFirstVersion(field));
  if (schema.kind === 'tensor') return schema.precision === undefined;
  return 'inner' in schema ? isInFirstVersion(schema.inner) : !('encoding' in schema);
}

/** Lets `tfds.load(name)` find a config without the builder's code. */
export async function writeDefaultConfig(dataDir: string, name: string, config: string): Promise<void> {
  await makeFolder(joinPath(dataDir, name, '.config'));
  await writeJson(joinPath(dataDir, name, '.config', 'metadata.json'), { default_config_name: config });
}

/** The content of each `FEATURE.labels.txt`. Throws where TFDS would mix up two features' names. */
export function labelFiles(features: Schema): Map<string, string> {
  const files = new Map<string, string>();
  for (const { path, file, names } of labelledFeatures(features)) {
    const content = names ? `${names.join('\n')}\n` : '';
    if ((content && !isPlainFileName(file)) || (files.get(file) ?? content) !== content) {
      throw new TfshardError(
        `feature ${show(path)} cannot have ${show(file)} to itself as the file of its class names`,
        { hint: 'Rename the feature.' },
      );
    }
    files.set(file, content);
  }
  return new Map([...files].filter(([, content]) => content !== ''));
}

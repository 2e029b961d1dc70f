/** Carries all but the shards over to a converted dataset. */
import type { Dataset } from '../../datasets/dataset.js';
import { CARD_FILE } from '../../datasets/hub/card.js';
import type { InfoJson } from '../../datasets/metadata/info-json.js';
import {
  type DatasetInfo,
  FEATURES_FILE,
  INFO_FILE,
  LICENSE_FILE,
  MANIFEST_FILE,
} from '../../datasets/metadata/info.js';
import { ownFilesOfVersion } from '../../datasets/metadata/own-files.js';
import { writeInfo } from '../../datasets/metadata/write-info.js';
import { shardTemplateFor } from '../../datasets/names.js';
import { copyFile, exists, readJsonIfPresent, remove, writeJson } from '../../storage/files.js';
import { PARTIAL_SUFFIX } from '../../storage/local.js';
import { joinPath } from '../../storage/paths.js';
import { storageFor } from '../../storage/registry.js';
import type { Row } from '../../support/objects.js';
import type { Workspace } from '../../writing/workspace.js';
import { BUILD_EFFECTS } from '../options.js';
import type { TargetFormat } from './options.js';

/** Also matches the shards of another format, which `tfds convert_format` leaves beside the first. */
const SHARD_NUMBER = /-\d{5,}-of-\d{5,}(_index\.json)?$/;

/** A dataset of TFDS's stays one, with no manifest, as long as its records are TFDS's. */
export async function stageMetadata(source: Dataset, info: DatasetInfo, workspace: Workspace): Promise<void> {
  const { staged, target } = workspace;
  const isOurs = info.layout !== 'foreign';
  if (isOurs) await writeInfo(staged, info);
  const replaced = new Set(await ownFilesOfVersion(target, info.name));
  const isUsers = async (file: string): Promise<boolean> => !replaced.has(file) && exists(joinPath(target, file));
  if (await isUsers(LICENSE_FILE)) await remove(joinPath(staged, LICENSE_FILE));
  for (const file of await carriedFiles(source, info))
    if (!(await isUsers(file))) await copyFile(joinPath(source.path, file), joinPath(staged, file));
  await writeJson(joinPath(staged, INFO_FILE), await infoJsonOf(source, info));
}

async function carriedFiles({ path, info: old }: Dataset, info: DatasetInfo): Promise<string[]> {
  const own = new Set(await ownFilesOfVersion(path, old.name));
  const left = new Set([
    INFO_FILE,
    MANIFEST_FILE,
    ...(info.layout === 'foreign' ? [] : [FEATURES_FILE]),
    ...(own.has(CARD_FILE) || info.parquetLayout === 'hub' ? [CARD_FILE] : []),
    ...old.splits.flatMap(({ shards }) => shards.map(({ file }) => file)),
  ]);
  const isLeft = (name: string): boolean =>
    left.has(name) || (own.has(name) && (SHARD_NUMBER.test(name) || name.endsWith(PARTIAL_SUFFIX)));
  return (await storageFor(path).list(path))
    .filter(({ name, isFolder }) => !isFolder && !isLeft(name))
    .map(({ name }) => name);
}

/** The old file with the new names and sizes, so that fields which we do not read are kept too. */
async function infoJsonOf(source: Dataset, info: DatasetInfo): Promise<Row> {
  const json = (await readJsonIfPresent<InfoJson>(joinPath(source.path, INFO_FILE)))!;
  return {
    ...json,
    alternativeFileFormats: undefined,
    // TFDS prefers this copy to features.json, which describes the records once they are ours.
    features: info.layout === 'foreign' ? json.features : undefined,
    fileFormat: info.fileFormat,
    name: info.name,
    splits: json.splits?.map((split, index) => ({
      ...split,
      filepathTemplate: shardTemplateFor(info.parquetLayout),
      numBytes: String(info.splits[index].bytes),
    })),
    version: info.version || undefined,
  };
}

/** The recipe that a build in the new format would have recorded, so that such a build reuses the result. */
export function convertedRecipe(recipe: DatasetInfo['recipe'], target: TargetFormat): DatasetInfo['recipe'] {
  if (recipe?.settings === undefined) return recipe;
  const compression = target.compression === 'snappy' ? undefined : target.compression;
  const settings = Object.entries({ ...(JSON.parse(recipe.settings) as Row), ...target, compression });
  const names = Object.keys(BUILD_EFFECTS);
  const placeOf = (name: string): number => (names.includes(name) ? names.indexOf(name) : names.length);
  settings.sort(([a], [b]) => placeOf(a) - placeOf(b));
  return { ...recipe, settings: JSON.stringify(Object.fromEntries(settings)) };
}

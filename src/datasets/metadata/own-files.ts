import { labelledFeatures } from '../../features/class-names.js';
import { exists, readAll, statusOf } from '../../storage/files.js';
import { finalNameOf } from '../../storage/local.js';
import { joinPath } from '../../storage/paths.js';
import { storageFor } from '../../storage/registry.js';
import { CARD_FILE, holdsOwnCard } from '../hub/card.js';
import {
  FEATURES_FILE,
  INFO_FILE,
  LICENSE_FILE,
  MANIFEST_FILE,
  METADATA_FILE,
  REJECTS_FILE,
  type DatasetInfo,
} from './info.js';
import { readInfo } from './read-info.js';

const SHARD_ENDING = /^[\w-]+\.(tfrecord|parquet|array_record|riegeli)-\d{5,}-of-\d{5,}(_index\.json)?$/;

/** The files in a version's folder that tfshard or TFDS wrote. Any other is the user's. */
export async function ownFilesOfVersion(folder: string, name: string): Promise<string[]> {
  if (!(await statusOf(folder))?.isFolder) return [];
  const info = await readInfo(folder).catch(() => undefined);
  const named = new Set([
    INFO_FILE,
    FEATURES_FILE,
    MANIFEST_FILE,
    ...((await holdsOwnCard(folder)) ? [CARD_FILE] : []),
    ...(info ? await namedByMetadata(folder, info) : [REJECTS_FILE]),
  ]);
  const isShard = (file: string): boolean => file.startsWith(`${name}-`) && SHARD_ENDING.test(file);
  // Where the metadata is damaged, the form of a name is all that there is to go by.
  const isOurs = (file: string): boolean => named.has(file) || isShard(file) || (!info && file.endsWith('.labels.txt'));
  return (await storageFor(folder).list(folder))
    .filter((entry) => !entry.isFolder && isOurs(finalNameOf(entry.name)))
    .map((entry) => entry.name);
}

/** The metadata and the shards, which is all that a reader of the dataset opens. */
export function filesReadFrom(folder: string, { splits }: DatasetInfo): string[] {
  return [
    INFO_FILE,
    FEATURES_FILE,
    MANIFEST_FILE,
    ...splits.flatMap(({ shards }) => shards.map(({ file }) => file)),
  ].map((file) => joinPath(folder, file));
}

/** Whether the folder's licence file is the one that was written from this text. */
export async function holdsLicense(folder: string, license: string | undefined): Promise<boolean> {
  const path = joinPath(folder, LICENSE_FILE);
  return license !== undefined && (await exists(path)) && (await readAll(path)).toString() === license;
}

async function namedByMetadata(folder: string, info: DatasetInfo): Promise<string[]> {
  return [
    ...info.splits.flatMap(({ shards }) => shards.map(({ file }) => file)),
    ...labelledFeatures(info.features).flatMap(({ file, names }) => (names ? [file] : [])),
    ...((await holdsLicense(folder, info.license)) ? [LICENSE_FILE] : []),
    ...(info.metadataText === undefined ? [] : [METADATA_FILE]),
    ...(info.layout === 'foreign' ? [] : [REJECTS_FILE]),
  ];
}

import { UsageError } from '../support/errors.js';
import { orList } from '../support/text.js';
import { archiveHolding } from './archives/mounts.js';
import { localStorage } from './local.js';
import { schemeOf } from './paths.js';
import type { Storage } from './storage.js';
import { arrivedPathOf, ArrivingStorage, isArriving } from './stores/arriving.js';
import { HDFS_SCHEMES } from './stores/hdfs/addresses.js';
import { HdfsStorage } from './stores/hdfs/hdfs.js';
import { ObjectStorage } from './stores/object-store.js';

const hdfs = new HdfsStorage();

/** The stores, by the scheme of their URLs. Each loads its SDK when it is first used. */
const STORES = new Map<string, Storage>([
  ['s3', new ObjectStorage(async () => (await import('./stores/s3/s3.js')).openS3())],
  ['gs', new ObjectStorage(async () => (await import('./stores/gcs.js')).openGcs())],
  ...HDFS_SCHEMES.map((scheme) => [scheme, hdfs] as const),
]);

/** Equal for two URLs of one file. */
export function identityOfUrl(url: string): string {
  return STORES.get(schemeOf(url)!)?.identify?.(arrivedPathOf(url)) ?? arrivedPathOf(url);
}

export function storageFor(path: string): Storage {
  const scheme = schemeOf(path);
  const storage = archiveHolding(path) ?? (scheme === undefined ? localStorage : STORES.get(scheme));
  if (storage) return scheme && isArriving(path) ? new ArrivingStorage(storage) : storage;
  throw new UsageError(`there is no storage for ${scheme}:// paths`, {
    hint: scheme!.startsWith('http')
      ? 'Fetch the file first, or call download(url) in a builder.'
      : `Use ${orList(['a local or mounted folder', ...[...STORES.keys()].map((name) => `${name}://`)])}.`,
  });
}

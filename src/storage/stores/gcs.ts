import { pipeline } from 'node:stream/promises';
import type * as Gcs from '@google-cloud/storage';
import { mapConcurrently } from '../../support/async.js';
import { requireDependency } from '../../support/installation.js';
import { PART_BYTES, type ObjectStore, type Place } from './object-store.js';
import type { FileStatus } from '../storage.js';
import { failingOnCut } from './cut-replies.js';

const PARALLEL_DELETES = 16;

function fileStatus({ size, generation, updated }: Gcs.FileMetadata): FileStatus {
  return { isFolder: false, size: Number(size), stamp: String(generation), modified: Date.parse(updated ?? '') };
}

/** The SDK finds Application Default Credentials, and takes another endpoint from `STORAGE_EMULATOR_HOST`. */
export function openGcs(): ObjectStore {
  const { Storage, IdempotencyStrategy } = requireDependency('@google-cloud/storage') as typeof Gcs;
  // Its own retries wait for seconds and cannot restart a read, so only uploads in parts use them.
  const client = new Storage({ retryOptions: { autoRetry: false } });
  const patient = new Storage({
    retryOptions: { idempotencyStrategy: IdempotencyStrategy.RetryAlways, maxRetries: 6 },
  });
  const file = ({ bucket, key }: Place, storage = client): Gcs.File => storage.bucket(bucket).file(key);
  return {
    head: async (place) => fileStatus((await file(place).getMetadata())[0]),
    async list({ bucket, key }, { isShallow, token, limit = 1000 }) {
      const query = {
        prefix: key,
        maxResults: limit,
        autoPaginate: false,
        ...(isShallow && { delimiter: '/' }),
        ...(token && { pageToken: token }),
      };
      const [files, , reply] = await client.bucket(bucket).getFiles(query);
      const { prefixes = [], nextPageToken: next } = reply as { prefixes?: string[]; nextPageToken?: string };
      return {
        objects: files.map(({ name, metadata }) => ({ key: name, status: fileStatus(metadata) })),
        prefixes,
        next,
      };
    },
    read: async (place, range) =>
      file(place).createReadStream({ decompress: false, ...(range && { start: range[0], end: range[1] }) }),
    put: (place, bytes) => file(place).save(bytes, { resumable: false }),
    upload: (place, body) => pipeline(body, file(place, patient).createWriteStream({ chunkSize: PART_BYTES })),
    copy: async (from, to) => void (await file(from).copy(file(to))),
    delete: async (bucket, keys) =>
      void (await mapConcurrently(keys, PARALLEL_DELETES, (key) =>
        file({ bucket, key }).delete({ ignoreNotFound: true }),
      )),
    guard: failingOnCut,
    statusOf(error) {
      const { code, status } = error as { code?: unknown; status?: unknown };
      return [code, status].map(Number).find((number) => number >= 100);
    },
  };
}

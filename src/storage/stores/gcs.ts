import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type * as Gcs from '@google-cloud/storage';
import { mapConcurrently } from '../../support/async.js';
import { requireDependency } from '../../support/installation.js';
import { PART_BYTES, type ObjectStore, type Place } from './object-store.js';
import type { FileStatus } from '../storage.js';
import { failingOnCut } from './cut-replies.js';
import { DecodedCopies, type DecodedCopy } from './decoded-copies.js';

const PARALLEL_DELETES = 16;

function fileStatus({ size, generation, updated }: Gcs.FileMetadata): FileStatus {
  return { isFolder: false, size: Number(size), stamp: String(generation), modified: Date.parse(updated ?? '') };
}

/** An object with `Content-Encoding: gzip` stands for what it unpacks to, unless its name says that it is packed. */
function isEncoded(key: string, encoding: unknown): boolean {
  return encoding === 'gzip' && !/\.t?gz$/i.test(key);
}

function statusOf(error: unknown): number | undefined {
  const { code, status } = error as { code?: unknown; status?: unknown };
  return [code, status].map(Number).find((number) => number >= 100);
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
  const copies = new DecodedCopies();
  const encodedKeys = new Set<string>();

  async function inspect(place: Place): Promise<{ status: FileStatus; copy?: DecodedCopy }> {
    const [metadata] = await file(place).getMetadata();
    const status = fileStatus(metadata);
    if (!isEncoded(place.key, metadata.contentEncoding)) return { status };
    encodedKeys.add(place.key);
    const open = (): Readable => file(place).createReadStream({ decompress: false });
    const copy = await copies.of(`${place.bucket}/${place.key} ${status.stamp}`, open);
    return { status: { ...status, size: copy.size }, copy };
  }

  async function* read(place: Place, range?: [number, number]): AsyncGenerator<Buffer> {
    const bounds = range && { start: range[0], end: range[1] };
    const stored = (): Readable => file(place).createReadStream({ decompress: false, ...bounds });
    if (!encodedKeys.has(place.key)) {
      let encoding: unknown;
      const stream = stored().on('response', ({ headers }: { headers: Record<string, string> }) => {
        encoding = headers['x-goog-stored-content-encoding'] ?? headers['content-encoding'];
      });
      try {
        // To stop early would make the SDK close the connections of other reads.
        for await (const chunk of stream) if (!isEncoded(place.key, encoding)) yield chunk;
        if (!isEncoded(place.key, encoding)) return;
      } catch (error) {
        // The range may lie past only the packed form.
        if (statusOf(error) !== 416) throw error;
      }
    }
    const { copy } = await inspect(place);
    yield* copy ? createReadStream(copy.path, bounds) : stored();
  }

  return {
    head: async (place) => (await inspect(place)).status,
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
        objects: files.map(({ name, metadata }) => ({
          key: name,
          status: isEncoded(name, metadata.contentEncoding) ? undefined : fileStatus(metadata),
        })),
        prefixes,
        next,
      };
    },
    read: async (place, range) => Readable.from(read(place, range)),
    put: (place, bytes) => file(place).save(bytes, { resumable: false }),
    upload: (place, body) => pipeline(body, file(place, patient).createWriteStream({ chunkSize: PART_BYTES })),
    copy: async (from, to) => void (await file(from).copy(file(to))),
    delete: async (bucket, keys) =>
      void (await mapConcurrently(keys, PARALLEL_DELETES, (key) =>
        file({ bucket, key }).delete({ ignoreNotFound: true }),
      )),
    guard: failingOnCut,
    statusOf,
  };
}

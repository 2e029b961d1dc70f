/** Files and folders on top of a flat store of objects. */
import { once } from 'node:events';
import { PassThrough, type Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, messageOf, TfshardError } from '../../support/errors.js';
import { MIB } from '../../support/numbers.js';
import { displayPath } from '../paths.js';
import { allowSlowLinks } from '../slow-links.js';
import type { FileStatus, FileWriter, FolderEntry, Storage } from '../storage.js';

export interface Place {
  bucket: string;
  key: string;
}

export interface Page {
  /** A status is left out where it would take more work to learn. */
  objects: { key: string; status?: FileStatus }[];
  prefixes: string[];
  next?: string;
}

/** A vendor's calls, each tried once or with the SDK's own retries. */
export interface ObjectStore {
  head(place: Place): Promise<FileStatus>;
  list(prefix: Place, options: { isShallow: boolean; token?: string; limit?: number }): Promise<Page>;
  read(place: Place, range?: [first: number, last: number]): Promise<Readable>;
  put(place: Place, bytes: Buffer): Promise<void>;
  /** Uploads in parts of `PART_BYTES`. */
  upload(place: Place, body: Readable): Promise<void>;
  copy(from: Place, to: Place): Promise<void>;
  delete(bucket: string, keys: readonly string[]): Promise<void>;
  /** Wraps each attempt. */
  guard?<Result>(attempt: () => Promise<Result>): Promise<Result>;
  /** The HTTP status behind an error, if a reply came. */
  statusOf(error: unknown): number | undefined;
  /** Where the store can say more than that a call failed. */
  explain?(error: unknown): { message?: string; hint?: string };
}

export const PART_BYTES = 16 * MIB;

const ATTEMPTS = 6;
const FIRST_WAIT_MS = 100;
const BROKEN_CONNECTION = /ECONNRESET|EPIPE|ETIMEDOUT|EAI_AGAIN|PREMATURE_CLOSE|socket hang up|aborted|timeout/i;

function placeOf(url: string): Place {
  const [, bucket, key = ''] = /^\w+:\/\/([^/]*)(?:\/(.*))?$/s.exec(url)!;
  return { bucket, key };
}

function prefixOf(url: string): Place {
  return placeOf(`${url}/`);
}

export class ObjectStorage implements Storage {
  private store: Promise<ObjectStore> | undefined;

  constructor(private readonly open: () => Promise<ObjectStore>) {}

  async status(path: string): Promise<FileStatus | undefined> {
    const place = placeOf(path);
    const file = place.key === '' ? undefined : await this.call(path, (store) => store.head(place), { 404: undefined });
    if (file) return file;
    const folder = { isFolder: true, size: 0, stamp: '', modified: 0 };
    // A page may be empty and still not be the last, as when it passed over only deleted versions.
    for await (const { objects } of this.pages(path, false, 1))
      if (objects.length > 0 || place.key === '') return folder;
    return undefined;
  }

  /** What lies behind a doubled slash is listed with the folder, under a name that starts with a slash. */
  async list(folder: string): Promise<FolderEntry[]> {
    const start = prefixOf(folder).key.length;
    const entries: FolderEntry[] = [];
    for await (const { objects, prefixes } of this.pages(folder, true)) {
      for (const { key, status } of objects) entries.push({ name: key.slice(start), isFolder: false, status });
      for (const name of prefixes.map((prefix) => prefix.slice(start, -1))) {
        if (name !== '') entries.push({ name, isFolder: true });
        else for (const entry of await this.list(`${folder}/`)) entries.push({ ...entry, name: `/${entry.name}` });
      }
    }
    // Consoles make an empty object to stand for a folder.
    return entries.filter(({ name }) => name !== '');
  }

  async readInto(path: string, target: Uint8Array, position: number): Promise<number> {
    const read = async (store: ObjectStore): Promise<number> => {
      let filled = 0;
      for await (const chunk of await store.read(placeOf(path), [position, position + target.length - 1])) {
        target.set(chunk as Buffer, filled);
        filled += (chunk as Buffer).length;
      }
      // A reply that is cut off can look like the end of the file.
      if (filled < target.length && position + filled < (await store.head(placeOf(path))).size)
        throw new Error('the reply was aborted');
      return filled;
    };
    return target.length === 0 ? 0 : this.call(path, read, { 416: 0 });
  }

  readAll(path: string): Promise<Buffer> {
    return this.call(path, async (store) =>
      Buffer.concat((await (await store.read(placeOf(path))).toArray()) as Buffer[]),
    );
  }

  async create(path: string): Promise<FileWriter> {
    const [held, body] = [[] as Buffer[], new PassThrough().on('error', () => {})];
    let heldBytes = 0;
    let uploading: Promise<void> | undefined;
    return {
      write: async (bytes) => {
        held.push(Buffer.from(bytes));
        if (!uploading && (heldBytes += bytes.length) < PART_BYTES) return;
        // A stream cannot be tried again; the SDK does that for each part.
        (uploading ??= this.call(path, (store) => store.upload(placeOf(path), body), {}, 1)).catch(() => {});
        for (const chunk of held.splice(0))
          if (!body.write(chunk)) await Promise.race([once(body, 'drain').catch(() => uploading), uploading]);
      },
      close: () =>
        uploading ? (body.end(), uploading) : this.call(path, (store) => store.put(placeOf(path), Buffer.concat(held))),
      async abandon() {
        body.destroy(new Error('the upload was abandoned'));
        await uploading?.catch(() => {});
      },
    };
  }

  async makeFolder(): Promise<void> {}

  async remove(path: string): Promise<void> {
    const { bucket, key } = placeOf(path);
    const keys = [key];
    for await (const { objects } of this.pages(path, false)) for (const object of objects) keys.push(object.key);
    for (let start = 0; start < keys.length; start += 1000)
      await this.call(path, (store) => store.delete(bucket, keys.slice(start, start + 1000)));
  }

  /** Within the store, without passing through this computer. */
  copy(from: string, to: string): Promise<void> {
    return this.call(to, (store) => store.copy(placeOf(from), placeOf(to)));
  }

  private async *pages(folder: string, isShallow: boolean, firstLimit?: number): AsyncGenerator<Page> {
    let token: string | undefined;
    do {
      const options = { isShallow, token, limit: token ? undefined : firstLimit };
      const page = await this.call(folder, (store) => store.list(prefixOf(folder), options));
      token = page.next;
      yield page;
    } while (token);
  }

  /** Tries again after a server's error or a broken connection. `answers` gives the result for statuses that are no failure. */
  private async call<Result>(
    path: string,
    work: (store: ObjectStore) => Promise<Result>,
    answers: Record<number, Result | undefined> = {},
    attempts = ATTEMPTS,
  ): Promise<Result> {
    allowSlowLinks();
    const store = await (this.store ??= this.open());
    for (let attempt = 1; ; attempt++) {
      try {
        return await (store.guard?.(() => work(store)) ?? work(store));
      } catch (error) {
        const status = store.statusOf(error) ?? 0;
        if (status in answers) return answers[status] as Result;
        const mayPass =
          status >= 500 ||
          status === 429 ||
          status === 408 ||
          BROKEN_CONNECTION.test(`${codeOf(error)} ${messageOf(error)}`);
        if (!mayPass || attempt === attempts) throw storeError(path, status, error, store.explain?.(error));
        await sleep(FIRST_WAIT_MS * 2 ** attempt * Math.random());
      }
    }
  }
}

function storeError(
  path: string,
  status: number,
  cause: unknown,
  { message = messageOf(cause) || codeOf(cause), hint }: { message?: string; hint?: string } = {},
): Error {
  const usualHint =
    status === 404
      ? 'Check the bucket and the path.'
      : 'Check the credentials, the region and the endpoint, as the vendor’s own tools take them.';
  const error = new TfshardError(`${displayPath(path)}: ${message}${status ? ` (HTTP ${status})` : ''}`, {
    hint: hint ?? usualHint,
    cause,
  });
  return status === 404 ? Object.assign(error, { code: 'ENOENT' }) : error;
}

/** HDFS, over WebHDFS. As in an object store, a folder is made by writing into it, and one that is missing lists as empty. */
import { partialNameFor } from '../../local.js';
import { parentPath, schemeOf } from '../../paths.js';
import type { FileStatus, FileWriter, FolderEntry, Storage } from '../../storage.js';
import { clusterAt, HDFS_SCHEMES, splitUrl } from './addresses.js';
import { addressOf, HdfsClient, type Attempt, type Content, type Query } from './client.js';
import { Failure } from './failures.js';
import { hdfsSettings } from './settings.js';
import { Spool } from './spool.js';

interface HdfsStatus {
  pathSuffix: string;
  type: string;
  length: number;
  modificationTime: number;
  fileId?: number;
}

interface Statuses {
  FileStatuses: { FileStatus: HdfsStatus[] };
}

interface Answers {
  FileStatus: HdfsStatus;
  FileStatuses: Statuses['FileStatuses'];
  DirectoryListing: { partialListing: Statuses; remainingEntries: number };
  boolean: boolean;
}

/** These are tfshard's own, and go once they are empty. */
const WORK_FOLDER = /(\.incomplete|\/\.tfshard-jobs)(\/|$)/;

export class HdfsStorage implements Storage {
  private readonly clients = new Map<string, HdfsClient>();

  status(path: string): Promise<FileStatus | undefined> {
    return this.call(path, (attempt) => statusIn(attempt, path));
  }

  async list(folder: string): Promise<FolderEntry[]> {
    const statuses =
      (await this.listByPages(folder)) ?? (await this.call(folder, (attempt) => listWhole(attempt, folder)));
    // A file lists as itself, without a name.
    return statuses
      .filter(({ pathSuffix }) => pathSuffix !== '')
      .map((found) => ({ name: found.pathSuffix, isFolder: found.type === 'DIRECTORY', status: fileStatus(found) }));
  }

  async readInto(path: string, target: Uint8Array, position: number): Promise<number> {
    if (target.length === 0) return 0;
    const bytes = await this.call(path, (attempt) => read(attempt, path, position, target.length));
    target.set(bytes);
    return bytes.length;
  }

  readAll(path: string): Promise<Buffer> {
    return this.call(path, (attempt) => read(attempt, path, 0));
  }

  async create(path: string): Promise<FileWriter> {
    const spool = new Spool();
    return {
      write: async (bytes) => spool.add(bytes),
      close: () => this.upload(path, spool).finally(() => spool.release()),
      abandon: async () => spool.release(),
    };
  }

  async makeFolder(): Promise<void> {}

  async rename(from: string, to: string): Promise<void> {
    await this.call(to, (attempt) => ask(attempt, 'PUT', parentPath(to), { op: 'MKDIRS' }, 'boolean'));
    await this.call(to, (attempt) => rename(attempt, from, to));
  }

  async remove(path: string): Promise<void> {
    const drop = (url: string, recursive: boolean): Promise<boolean> =>
      this.call(url, async (attempt) => (await dropIn(attempt, url, recursive)) || attempt.isRepeat);
    let isGone = await drop(path, true);
    for (let folder = parentPath(path); isGone && WORK_FOLDER.test(splitUrl(folder).path); folder = parentPath(folder))
      isGone = await drop(folder, false).catch(() => false);
  }

  identify(path: string): string {
    return this.clientFor(path).cluster.nameNodes.toSorted().join() + splitUrl(path).path;
  }

  /** Undefined where the server has no pages, as before Hadoop 2.8 and in some gateways. */
  private async listByPages(folder: string): Promise<HdfsStatus[] | undefined> {
    const found = new Map<string, HdfsStatus>();
    for (let last: string | undefined; ;) {
      const page = await this.call(folder, (attempt) => pageOf(attempt, folder, last));
      const statuses = page?.partialListing.FileStatuses.FileStatus ?? [];
      if (!page || statuses.some(({ pathSuffix }) => found.has(pathSuffix))) return undefined;
      for (const status of statuses) found.set(status.pathSuffix, status);
      if (page.remainingEntries === 0) return [...found.values()];
      if (statuses.length === 0) return undefined;
      last = statuses.at(-1)!.pathSuffix;
    }
  }

  /** HDFS shows a file while it is written, so it is written under another name. Each try has its own, as a broken one keeps its lease. */
  private async upload(path: string, content: Content): Promise<void> {
    const partials: string[] = [];
    try {
      await this.call(path, (attempt) => {
        partials.push(partialNameFor(path));
        return attempt.send('PUT', partials.at(-1)!, { op: 'CREATE', overwrite: true }, content);
      });
      await this.call(path, (attempt) => rename(attempt, partials.at(-1)!, path));
      partials.pop();
    } finally {
      const dropAll = async (attempt: Attempt): Promise<void> => {
        for (const partial of partials) await dropIn(attempt, partial, false);
      };
      if (partials.length > 0) await this.call(path, dropAll).catch(() => {});
    }
  }

  private async call<Result>(path: string, work: (attempt: Attempt) => Promise<Result>): Promise<Result> {
    return this.clientFor(path).call(path, work);
  }

  private clientFor(path: string): HdfsClient {
    const { root } = splitUrl(path);
    if (!this.clients.has(root)) {
      const settings = hdfsSettings();
      this.clients.set(root, new HdfsClient(clusterAt(root, settings), settings.user));
    }
    return this.clients.get(root)!;
  }
}

/** For a program that speaks only HTTP: where each of the NameNodes serves those of these files that are in HDFS, and who asks. */
export function webAccessTo(paths: readonly string[]): { user?: string; addresses: Record<string, string[]> } {
  const inHdfs = paths.filter((path) => HDFS_SCHEMES.includes(schemeOf(path) ?? ''));
  if (inHdfs.length === 0) return { addresses: {} };
  const settings = hdfsSettings();
  const addressesOf = (path: string): string[] =>
    clusterAt(splitUrl(path).root, settings).nameNodes.map((node) => addressOf(node, path, { op: 'OPEN' }).href);
  return { user: settings.user, addresses: Object.fromEntries(inHdfs.map((path) => [path, addressesOf(path)])) };
}

async function ask<Key extends keyof Answers>(
  attempt: Attempt,
  method: string,
  url: string,
  query: Query,
  key: Key,
): Promise<Answers[Key]> {
  const reply = await attempt.send(method, url, query);
  const text = reply.body.toString();
  try {
    const answer = (JSON.parse(text) as Partial<Answers>)[key];
    if (answer !== undefined) return answer;
  } catch {
    if (/^\s*(\{|$)/.test(text)) throw reply.fail('the reply was cut off', 'ECONNRESET');
  }
  throw reply.fail('the server does not answer as WebHDFS does');
}

function fileStatus({ type, length, modificationTime, fileId }: HdfsStatus): FileStatus {
  return {
    isFolder: type === 'DIRECTORY',
    size: length,
    stamp: `${modificationTime} ${fileId}`,
    modified: modificationTime,
  };
}

/** HDFS refuses a path that leads through a file as it does one without permission. */
function isAbsent(error: unknown): boolean {
  return error instanceof Failure && (error.isNotFound || /is not a directory/.test(error.message));
}

async function statusIn(attempt: Attempt, path: string): Promise<FileStatus | undefined> {
  try {
    return fileStatus(await ask(attempt, 'GET', path, { op: 'GETFILESTATUS' }, 'FileStatus'));
  } catch (error) {
    if (isAbsent(error)) return undefined;
    throw error;
  }
}

async function pageOf(
  attempt: Attempt,
  folder: string,
  last?: string,
): Promise<Answers['DirectoryListing'] | undefined> {
  try {
    // The specification has `startAfter`, which Hadoop 3.5 ignores.
    const query = { op: 'LISTSTATUS_BATCH', ...(last && { startafter: last }) };
    return await ask(attempt, 'GET', folder, query, 'DirectoryListing');
  } catch (error) {
    if (isAbsent(error) && !last) return { partialListing: { FileStatuses: { FileStatus: [] } }, remainingEntries: 0 };
    if (error instanceof Failure && [400, 501].includes(error.facts.status ?? 0)) return undefined;
    throw error;
  }
}

async function listWhole(attempt: Attempt, folder: string): Promise<HdfsStatus[]> {
  try {
    return (await ask(attempt, 'GET', folder, { op: 'LISTSTATUS' }, 'FileStatuses')).FileStatus;
  } catch (error) {
    if (isAbsent(error)) return [];
    throw error;
  }
}

async function read(attempt: Attempt, path: string, offset: number, length?: number): Promise<Buffer> {
  const sizeNow = async (): Promise<number> => (await statusIn(attempt, path))?.size ?? Infinity;
  const reply = await attempt
    .send('GET', path, { op: 'OPEN', offset, ...(length && { length }) })
    .catch(async (error) => {
      // HDFS refuses to read at the end of a file.
      const isRefusal = error instanceof Failure && error.facts.exception && !error.mayPass;
      if (isRefusal && offset > 0 && offset >= (await sizeNow())) return undefined;
      throw error;
    });
  if (!reply) return Buffer.alloc(0);
  const { body, isMeasured } = reply;
  if (!isMeasured && body.length !== length && offset + body.length < (await sizeNow()))
    throw reply.fail('the reply was cut off', 'ECONNRESET');
  return body;
}

function dropIn(attempt: Attempt, path: string, recursive: boolean): Promise<boolean> {
  return ask(attempt, 'DELETE', path, { op: 'DELETE', recursive }, 'boolean');
}

async function rename(attempt: Attempt, from: string, to: string): Promise<void> {
  if (attempt.isRepeat && !(await statusIn(attempt, from)) && (await statusIn(attempt, to))) return;
  const query = { op: 'RENAME', destination: splitUrl(to).path, renameoptions: 'OVERWRITE' };
  const reply = await attempt.send('PUT', from, query);
  if (!reply.body.includes('false')) return;
  // HttpFS ignores the option, and answers false where the name is taken.
  const isInTheWay = (await statusIn(attempt, from)) && (await dropIn(attempt, to, false));
  if (!isInTheWay || (await attempt.send('PUT', from, query)).body.includes('false'))
    throw reply.fail(`HDFS refused to rename ${from} to it`);
}

/**
 * One revision of a repository, in the download cache. KEY is a hash of the server and the repository's name.
 *
 *     DOWNLOAD_DIR/tfshard/hub-KEY/COMMIT/PATH          the files, laid out as in the repository
 *     DOWNLOAD_DIR/tfshard/hub-KEY/entries/HASH.json    what a path held at a revision when last asked; written last
 */
import { createHash } from 'node:crypto';
import { existsSync, renameSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { makeFolder, readChunks, readJsonIfPresent, remove, sizeOf, writeJson } from '../../../storage/files.js';
import { sha256OfFile } from '../../../storage/hash-file.js';
import { withLock } from '../../../storage/lock.js';
import { displayPath } from '../../../storage/paths.js';
import { sha256 } from '../../../support/digest.js';
import { codeOf, TfshardError } from '../../../support/errors.js';
import type { Observer } from '../../../support/events.js';
import { plural, show } from '../../../support/text.js';
import { isWebPage } from '../web-pages.js';
import { formatHubAddress, isCommit, isPathInRepository, type HubAddress } from './address.js';
import { HUB_UNREACHABLE, HubServer, isHubOffline, type RemoteFile } from './server.js';

const FORMAT_VERSION = 1;
const HASH_LENGTH = 24;

export interface HubSettings extends Observer {
  downloadDir: string;
  verifySsl?: boolean;
  forceRedownload?: boolean;
  isOffline?: boolean;
}

interface StoredFile extends RemoteFile {
  size: number;
  sha256: string;
  /** While it is unchanged, the file need not be hashed again. */
  modified: number;
}

interface Entry {
  formatVersion: number;
  address: string;
  /** Null if the repository has no such file. */
  file: StoredFile | null;
  /** The commit that had no such file, where that is known. */
  commit?: string;
}

export interface HubFile {
  path: string;
  sha256: string;
  commit?: string;
}

export class HubRepository {
  /** The paths that the cache knows nothing of, while the server cannot be asked. */
  readonly unasked = new Set<string>();
  private readonly server: HubServer;
  private readonly folder: string;
  private readonly files = new Map<string, Promise<HubFile | undefined>>();
  private readonly absent: HubAddress[] = [];
  private isOffline: boolean;
  private commit: string | undefined;

  constructor(
    private readonly address: HubAddress,
    private readonly settings: HubSettings,
  ) {
    this.server = new HubServer(settings);
    this.isOffline = settings.isOffline || isHubOffline();
    this.folder = join(settings.downloadDir, 'tfshard', `hub-${shortHash(this.server.name, address.repository)}`);
  }

  /** The file on this computer, or undefined if the repository has none or it is `unasked`. */
  file(path: string): Promise<HubFile | undefined> {
    if (!isPathInRepository(path)) throw new TfshardError(`${show(path)} would lie outside the repository`);
    if (!this.files.has(path)) this.files.set(path, this.obtain({ ...this.address, path }));
    return this.files.get(path)!;
  }

  /** Whether the repository has the file, without fetching it. */
  async has(path: string): Promise<boolean> {
    return !this.isOffline && (await this.server.describe({ ...this.address, path })) !== undefined;
  }

  /** Asks for a file that the cache has. If the commit is still the same, nothing else need be asked. */
  async findCommit(paths: readonly string[]): Promise<void> {
    for (const path of paths)
      if ((await readEntry(this.entryPathOf({ ...this.address, path })))?.file) return void (await this.file(path));
  }

  /** Call it once a file has been found, so that a mistyped name leaves nothing in the cache. */
  async recordAbsences(): Promise<void> {
    for (const address of this.absent.splice(0)) await this.record(address, null);
  }

  private entryPathOf({ revision, path }: HubAddress): string {
    return join(this.folder, 'entries', `${shortHash(revision, path)}.json`);
  }

  private record(address: HubAddress, file: StoredFile | null): Promise<void> {
    const entry: Entry = { formatVersion: FORMAT_VERSION, address: formatHubAddress(address), file };
    return writeJson(this.entryPathOf(address), file ? entry : { ...entry, commit: this.commit });
  }

  private async obtain(address: HubAddress): Promise<HubFile | undefined> {
    const entryPath = this.entryPathOf(address);
    const known = await readEntry(entryPath);
    // What a commit holds never changes.
    const isCurrent =
      isCommit(address.revision) || (isCommit(this.commit) && (known?.file ?? known)?.commit === this.commit);
    if (known && isCurrent && !this.settings.forceRedownload) {
      if (!known.file) return undefined;
      if (await this.isIntact(address, known.file)) return this.use(address, known.file);
    }
    const remote = await this.ask(address);
    if (remote === 'unasked') {
      if (!known) this.unasked.add(address.path);
      return known?.file ? this.useOffline(address, known.file) : undefined;
    }
    if (!remote) {
      this.absent.push(address);
      return undefined;
    }
    return withLock(`${entryPath}.lock`, this.settings, async () => {
      const cached = this.settings.forceRedownload ? undefined : (await readEntry(entryPath))?.file;
      if (cached && isSameVersion(cached, remote)) {
        if (await this.isIntact(address, cached)) return this.use(address, cached);
        this.settings.onWarning?.(`the cached ${formatHubAddress(address)} is damaged or gone; fetching it again`);
      }
      const stored = await this.download(address, remote, `${entryPath}.${shortHash(remote.commit, remote.etag)}`);
      await this.record(address, stored);
      return this.use(address, stored);
    });
  }

  /** A model that is in the cache is used when the server cannot be reached. */
  private async ask(address: HubAddress): Promise<RemoteFile | undefined | 'unasked'> {
    if (this.isOffline) return 'unasked';
    const hasFallback = existsSync(this.folder);
    try {
      return await this.server.describe(address, hasFallback ? 2 : undefined);
    } catch (error) {
      // Once some files have come from the server, the cache alone could give a model that lacks others.
      if (codeOf(error) !== HUB_UNREACHABLE || !hasFallback || this.commit !== undefined) throw error;
      if (!this.isOffline)
        this.settings.onWarning?.(`${this.server.name} cannot be reached; using hf://${address.repository} as cached`);
      this.isOffline = true;
      return 'unasked';
    }
  }

  private async download(address: HubAddress, remote: RemoteFile, partial: string): Promise<StoredFile> {
    await this.server.download(address, partial, (done, total = remote.size) =>
      this.settings.onProgress?.({
        stage: 'Downloading',
        detail: address.path,
        unit: 'bytes',
        done,
        fraction: total && done / total,
      }),
    );
    const found = { ...remote, size: await sizeOf(partial), sha256: await sha256OfFile(partial) };
    const fault = await faultOf(partial, found, remote);
    if (fault) {
      await remove(partial);
      throw new TfshardError(`${formatHubAddress(address)} arrived damaged: ${fault}`, {
        hint: 'Run the command again. If that does not help, check HF_ENDPOINT and any proxy.',
      });
    }
    const path = this.pathOf(address, remote);
    await makeFolder(dirname(path));
    renameSync(partial, path);
    return { ...found, modified: statSync(path).mtimeMs };
  }

  private async useOffline(address: HubAddress, file: StoredFile): Promise<HubFile> {
    if (await this.isIntact(address, file)) return this.use(address, file);
    throw new TfshardError(`the cached ${formatHubAddress(address)} is damaged or gone`, {
      hint: `Run the command with the network and without HF_HUB_OFFLINE, to fetch ${displayPath(this.pathOf(address, file))} again.`,
    });
  }

  private use(address: HubAddress, file: StoredFile): HubFile {
    this.commit ??= file.commit ?? '';
    if (this.commit !== (file.commit ?? ''))
      throw new TfshardError(`the files of hf://${address.repository} are not all of one commit`, {
        hint: 'It has changed in the meantime. Run the command again with the network, or name a commit after an @.',
      });
    return { path: this.pathOf(address, file), sha256: file.sha256, commit: file.commit };
  }

  private async isIntact(address: HubAddress, file: StoredFile): Promise<boolean> {
    const path = this.pathOf(address, file);
    const status = statSync(path, { throwIfNoEntry: false });
    if (status?.size !== file.size) return false;
    return status.mtimeMs === file.modified || (await sha256OfFile(path)) === file.sha256;
  }

  private pathOf({ revision, path }: HubAddress, { commit }: RemoteFile): string {
    return join(this.folder, commit ?? shortHash(revision), path);
  }
}

function shortHash(...parts: (string | undefined)[]): string {
  return sha256(parts.join('\n')).slice(0, HASH_LENGTH);
}

async function readEntry(path: string): Promise<Entry | undefined> {
  const entry = await readJsonIfPresent<Entry>(path).catch(() => undefined);
  return entry?.formatVersion === FORMAT_VERSION ? entry : undefined;
}

function isSameVersion(cached: StoredFile, { commit, etag, size = cached.size }: RemoteFile): boolean {
  return cached.commit === commit && cached.etag === etag && cached.size === size;
}

/** How a download differs from what the server announced. */
async function faultOf(
  path: string,
  found: { size: number; sha256: string },
  { size = found.size, etag = '' }: RemoteFile,
): Promise<string | undefined> {
  if (found.size !== size) return `it has ${plural(found.size, 'byte')}, and the server announced ${size}`;
  if (/^[\da-f]{64}$/.test(etag))
    return found.sha256 === etag ? undefined : `its SHA-256 is ${found.sha256}, and the server announced ${etag}`;
  if (/^[\da-f]{40}$/.test(etag))
    return (await gitHashOf(path, size)) === etag
      ? undefined
      : `its Git hash is not the ${etag} that the server announced`;
  return (await isWebPage(path)) ? 'it is a web page' : undefined;
}

async function gitHashOf(path: string, size: number): Promise<string> {
  const hash = createHash('sha1').update(`blob ${size}\0`);
  for await (const chunk of readChunks(path)) hash.update(chunk);
  return hash.digest('hex');
}

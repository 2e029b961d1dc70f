/**
 * The download cache. For each URL, named by a hash of it:
 *
 *     DOWNLOAD_DIR/tfshard/HASH/entry.json    format version, URL, size, SHA-256 and file name; written last
 *     DOWNLOAD_DIR/tfshard/HASH/file/NAME     the download
 *     EXTRACT_DIR/tfshard-HASH/               an unpacked archive, named by a hash of its content
 */
import { renameSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import {
  archiveKindOf,
  decompressFile,
  extractArchive,
  isArchiveName,
  notAnArchiveError,
  withoutCompression,
} from '../../formats/archives.js';
import { exists, makeFolder, readJsonIfPresent, remove, statusOf, writeJson } from '../../storage/files.js';
import { withLock } from '../../storage/lock.js';
import { absolutePath, isPlainFileName, resolveDataDir, schemeOf, type PathLike } from '../../storage/paths.js';
import { sha256 } from '../../support/digest.js';
import type { Observer } from '../../support/events.js';
import { cacheFolder } from '../../support/installation.js';
import type { Checksum } from './checksums.js';
import { shownAddress } from './download.js';

const FORMAT_VERSION = 1;
const HASH_LENGTH = 24;

export interface CachedFile extends Checksum {
  path: string;
}

/** A builder may open what it downloads as a plain file, so by default the cache is on this computer even if the data is not. */
export function downloadDirOf({ dataDir, downloadDir }: { dataDir?: PathLike; downloadDir?: PathLike }): string {
  if (downloadDir !== undefined) return absolutePath(downloadDir);
  const folder = resolveDataDir(dataDir);
  return join(schemeOf(folder) ? cacheFolder() : folder, 'downloads');
}

export class CacheSlot {
  private readonly folder: string;
  readonly partial: string;

  constructor(
    downloadDir: string,
    private readonly url: string,
  ) {
    this.folder = join(downloadDir, 'tfshard', sha256(url).slice(0, HASH_LENGTH));
    this.partial = join(this.folder, 'partial');
  }

  exclusively<Result>(observer: Observer, work: () => Promise<Result>): Promise<Result> {
    return withLock(join(this.folder, 'lock'), observer, work);
  }

  async find(): Promise<CachedFile | undefined> {
    const entry = await readJsonIfPresent<Checksum & { formatVersion: number }>(join(this.folder, 'entry.json'));
    if (entry?.formatVersion !== FORMAT_VERSION || !isPlainFileName(entry.fileName)) return undefined;
    const path = join(this.folder, 'file', entry.fileName);
    return (await statusOf(path))?.size === entry.size
      ? { path, size: entry.size, sha256: entry.sha256, fileName: entry.fileName }
      : undefined;
  }

  /** Removes the download. What a builder has put beside it stays. */
  async forget(): Promise<void> {
    const cached = await this.find();
    await remove(join(this.folder, 'entry.json'));
    if (cached) await remove(cached.path);
  }

  /** Moves the finished partial file into place. */
  async keep(checksum: Checksum): Promise<CachedFile> {
    const path = join(this.folder, 'file', checksum.fileName);
    await this.forget();
    await makeFolder(dirname(path));
    renameSync(this.partial, path);
    await writeJson(join(this.folder, 'entry.json'), {
      formatVersion: FORMAT_VERSION,
      url: shownAddress(this.url),
      ...checksum,
    });
    return { ...checksum, path };
  }
}

export async function extractCached(
  file: { path: string; sha256: string },
  label: string,
  extractDir: string,
  observer: Observer,
): Promise<string> {
  const kind = await archiveKindOf(file.path);
  if (kind === undefined) return checkNeedsNoUnpacking(file.path, label);
  const plainName = kind === 'compressed' ? withoutCompression(basename(file.path)) || basename(file.path) : '';
  const folder = join(extractDir, `tfshard-${sha256(file.sha256 + plainName).slice(0, HASH_LENGTH)}`);
  const unpack = async (): Promise<void> => {
    if (await exists(folder)) return;
    const unfinished = `${folder}.incomplete`;
    await remove(unfinished);
    await makeFolder(unfinished);
    try {
      await (kind === 'compressed'
        ? decompressFile(file.path, join(unfinished, plainName), label, observer.signal)
        : extractArchive(file.path, kind, unfinished, label));
      renameSync(unfinished, folder);
    } finally {
      await remove(unfinished);
    }
  };
  if (!(await exists(folder))) await withLock(`${folder}.lock`, observer, unpack);
  return join(folder, plainName);
}

async function checkNeedsNoUnpacking(path: string, label: string): Promise<string> {
  if (!isArchiveName(path)) return path;
  throw await notAnArchiveError(path, label, 'Check the address, or take the file as it is with download(…).');
}

import { basename } from 'node:path';
import { readAll, remove, sizeOf, statusOf } from '../../storage/files.js';
import { sha256OfFile } from '../../storage/hash-file.js';
import { absolutePath, displayPath, isPlainFileName } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import type { Observer } from '../../support/events.js';
import { limit, limitError } from '../../support/limits.js';
import { sum } from '../../support/numbers.js';
import { plural } from '../../support/text.js';
import type { BuildSettings } from '../options.js';
import { ManualFolder } from './by-hand.js';
import { CacheSlot, extractCached, type CachedFile } from './cache.js';
import { readChecksums, writeChecksums, type Checksum } from './checksums.js';
import { createDownload, isAddress, pathSegmentsOf, publicAddress, requestKey, shownAddress } from './download.js';
import { hasDriveMarks } from './drive.js';
import type { SuggestedNames } from './http.js';
import { isHubAddress } from './hub/address.js';
import { fetchFromHub } from './hub/fetch.js';
import { isWebPage, MAX_PAGE_BYTES } from './web-pages.js';

export interface DownloadSettings {
  downloadDir: string;
  extractDir: string;
  manualDir: string;
  checksumsFile?: string;
  registerChecksums: boolean;
  forceChecksumsValidation: boolean;
  forceRedownload: boolean;
  verifySsl: boolean;
  maxParallelDownloads: number;
  /** Local files that stand in for URLs. With these, even if there are none, the network is not used. */
  standIns?: Record<string, string>;
  /** The URLs are data that the user has named, and not a builder's. */
  fetchesInputs?: boolean;
  observer: Observer;
}

const PARALLEL_DOWNLOADS = 8;

/** Those that do not depend on a builder. */
export function downloadSettingsOf(settings: BuildSettings): DownloadSettings {
  return {
    downloadDir: settings.downloadDir,
    extractDir: settings.extractDir,
    manualDir: settings.manualDir,
    registerChecksums: settings.registerChecksums ?? false,
    forceChecksumsValidation: settings.forceChecksumsValidation ?? false,
    forceRedownload: settings.forceRedownload ?? false,
    verifySsl: settings.verifySsl ?? true,
    maxParallelDownloads: settings.maxParallelDownloads ?? PARALLEL_DOWNLOADS,
    standIns:
      settings.downloads &&
      Object.fromEntries(Object.entries(settings.downloads).map(([url, path]) => [url, absolutePath(path)])),
    observer: settings,
  };
}

/** The `code` of the error that a cached download differs from its checksum, where the network is not used. */
export const CHECKSUM_CHANGED = 'ECHECKSUM';

/** The planner's side of `download`: it fetches, checks and unpacks, and remembers its answers for the workers. */
export class DownloadManager {
  readonly answers: Record<string, string> = {};
  /** Files in the manual folder that stand for a URL. `hashes` covers them. */
  readonly manualFiles = new Set<string>();
  /** The SHA-256 of everything that was fetched or unpacked. */
  readonly hashes = new Set<string>();
  readonly download = createDownload((address, extracts) => this.resolve(address, extracts));
  private readonly files = new Map<string, Promise<CachedFile>>();
  private readonly progress = new Map<string, [received: number, total: number | undefined]>();
  private readonly lanes: Promise<unknown>[] = [];
  private checksums: Promise<Map<string, Checksum>> | undefined;

  private readonly manual: ManualFolder;

  constructor(private readonly settings: DownloadSettings) {
    this.manual = new ManualFolder(settings.fetchesInputs ? undefined : settings.manualDir);
  }

  async saveChecksums(): Promise<void> {
    const { registerChecksums, checksumsFile } = this.settings;
    if (registerChecksums && checksumsFile && this.checksums) await writeChecksums(checksumsFile, await this.checksums);
  }

  /** A URL that is itself the data. */
  async fetchInput(url: string): Promise<{ path: string; name: string }> {
    const path = await this.download(url);
    // A builder may have put it in the cache.
    if (await isWebPage(path)) throw webPageAsInput(url);
    return { path, name: basename(path) };
  }

  private async resolve(address: string, extracts: boolean): Promise<string> {
    const { standIns, extractDir, observer } = this.settings;
    if (isHubAddress(address))
      return (this.answers[requestKey(address, extracts)] = await this.fromHub(address, extracts));
    const unpacked = extracts && !standIns?.[address] ? await this.manual.unpackedAhead(address) : undefined;
    const local = unpacked ?? (isAddress(address) ? standIns?.[address] : address);
    const status = local === undefined ? undefined : await statusOf(local);
    if (local !== undefined && !status) throw new TfshardError(`${displayPath(local)} does not exist`);
    let path = local!;
    if (local === undefined || (extracts && !status?.isFolder)) {
      const file =
        local === undefined ? await this.fetchOnce(address) : { path: local, sha256: await sha256OfFile(local) };
      this.hashes.add(file.sha256);
      const label = displayPath(shownAddress(address));
      if (extracts && !/\.x?html?$/i.test(file.path) && (await isWebPage(file.path))) {
        // The next try must ask the server again.
        if (local === undefined) await new CacheSlot(this.settings.downloadDir, address).forget();
        throw new TfshardError(`${label} gave a web page, not an archive`, { hint: WEB_PAGE_HINT });
      }
      path = extracts
        ? ((await this.manual.unpacked(address, file.path, label)) ??
          (await extractCached(file, label, extractDir, observer)))
        : file.path;
    }
    return (this.answers[requestKey(address, extracts)] = path);
  }

  private async fromHub(address: string, extracts: boolean): Promise<string> {
    const { standIns, downloadDir, verifySsl, forceRedownload, observer } = this.settings;
    if (standIns?.[address]) return this.resolve(standIns[address], extracts);
    const { signal, onProgress, onWarning } = observer;
    const options = {
      isOffline: standIns !== undefined,
      downloadDir,
      verifySsl,
      forceRedownload,
      signal,
      onProgress,
      onWarning,
    };
    const { path, files } = await fetchFromHub(address, undefined, options);
    for (const { sha256 } of files) this.hashes.add(sha256);
    return this.resolve(path, extracts);
  }

  private fetchOnce(url: string): Promise<CachedFile> {
    if (!this.files.has(url))
      this.files.set(
        url,
        this.inLane(() => this.obtain(url)),
      );
    return this.files.get(url)!;
  }

  private inLane<Result>(work: () => Promise<Result>): Promise<Result> {
    const lane = this.files.size % this.settings.maxParallelDownloads;
    const result = (this.lanes[lane] ?? Promise.resolve()).then(work);
    this.lanes[lane] = result.catch(() => {});
    return result;
  }

  private async obtain(url: string): Promise<CachedFile> {
    const { checksumsFile, registerChecksums, forceChecksumsValidation, forceRedownload, downloadDir, observer } =
      this.settings;
    const checksums = await (this.checksums ??= readChecksums(checksumsFile));
    const listed = checksums.get(url) ?? checksums.get(publicAddress(url));
    if (!listed && forceChecksumsValidation && !registerChecksums) {
      throw new TfshardError(
        `${shownAddress(url)} has no checksum in ${displayPath(checksumsFile ?? 'checksums.tsv')}`,
        { hint: 'Build once with --register_checksums.' },
      );
    }
    const expected = registerChecksums ? undefined : listed;
    const manual = await this.manual.fileFor(url, listed?.fileName, expected !== undefined);
    if (manual) {
      this.manualFiles.add(manual);
      const file = {
        ...(await checked(manual, displayPath(manual), expected)),
        fileName: basename(manual),
        path: manual,
      };
      if (registerChecksums) checksums.set(publicAddress(url), file);
      return file;
    }

    const slot = new CacheSlot(downloadDir, url);
    if (this.settings.standIns && expected && ((await slot.find()) ?? expected).sha256 !== expected.sha256) {
      throw Object.assign(
        new TfshardError(`the cached ${shownAddress(url)} is not the file that checksums.tsv lists`),
        { code: CHECKSUM_CHANGED },
      );
    }
    const usable = async (): Promise<CachedFile | undefined> => {
      const cached = forceRedownload ? undefined : await slot.find();
      if (expected) return cached?.sha256 === expected.sha256 ? cached : undefined;
      return cached && (await isKeptDrivePage(cached)) ? undefined : cached;
    };
    const file =
      (await usable()) ??
      (await this.manual.explaining(url, listed?.fileName, () =>
        this.fetchInto(slot, url, expected, usable, observer),
      ));
    if (registerChecksums) checksums.set(publicAddress(url), file);
    return file;
  }

  private async fetchInto(
    slot: CacheSlot,
    url: string,
    expected: Checksum | undefined,
    usable: () => Promise<CachedFile | undefined>,
    observer: Observer,
  ): Promise<CachedFile> {
    if (this.settings.standIns)
      throw new TfshardError(`${shownAddress(url)} would have to be downloaded`, {
        hint: 'Give testBuilder a sample file for it under downloads.',
      });
    const { fetchToFile } = await import('./http.js');
    return slot.exclusively(observer, async () => {
      const fetchedMeanwhile = await usable();
      if (fetchedMeanwhile) return fetchedMeanwhile;
      const { fetchesInputs } = this.settings;
      const maxBytes = fetchesInputs ? limit('ARCHIVE_BYTES') : Infinity;
      const onBytes = (received: number, total: number | undefined): void => {
        if (received > maxBytes) throw limitError('ARCHIVE_BYTES', `the size of ${shownAddress(url)}`);
        this.report(url, received, total ?? expected?.size);
      };
      const suggested = await fetchToFile(url, slot.partial, {
        verifySsl: this.settings.verifySsl,
        signal: observer.signal,
        onBytes,
      });
      const fileName =
        [expected?.fileName, ...namesFor(url, suggested, fetchesInputs)].find(
          (name) => name && isPlainFileName(name) && /^[^\p{Cc}]{1,120}$/u.test(name),
        ) ?? 'download';
      try {
        if (fetchesInputs && (await isWebPage(slot.partial))) throw webPageAsInput(url);
        const checksum = await checked(slot.partial, shownAddress(url), expected);
        if (
          !expected &&
          /\.(zip|t?gz|tar|bz2|xz|zst|7z|rar|csv|tsv|jsonl?|parquet|np[yz])$/i.test(fileName) &&
          (await isWebPage(slot.partial))
        ) {
          throw new TfshardError(
            `${shownAddress(url)} gave a web page of ${plural(checksum.size, 'byte')}, not the file`,
            { hint: WEB_PAGE_HINT },
          );
        }
        return await slot.keep({ ...checksum, fileName });
      } finally {
        await remove(slot.partial);
      }
    });
  }

  private report(url: string, received: number, total: number | undefined): void {
    const all = [...this.progress.set(url, [received, total]).values()];
    const done = sum(all.map(([bytes]) => bytes));
    const fraction = all.every(([, size]) => size) ? done / sum(all.map(([, size]) => size!)) : undefined;
    this.settings.observer.onProgress?.({ stage: 'Downloading', unit: 'bytes', done, fraction });
  }
}

const WEB_PAGE_HINT =
  'The host may want a login or a confirmation. Open the address in a browser, and put the file in --manual_dir. ' +
  'It is taken from there if checksums.tsv lists it, or if the builder reads it from manualDir.';

/** Earlier releases took Drive's question for the file. */
async function isKeptDrivePage({ path, size }: CachedFile): Promise<boolean> {
  return size < MAX_PAGE_BYTES && (await isWebPage(path)) && hasDriveMarks((await readAll(path)).toString());
}

async function checked(
  path: string,
  label: string,
  expected: Checksum | undefined,
): Promise<Omit<Checksum, 'fileName'>> {
  const [size, sha256] = [await sizeOf(path), await sha256OfFile(path)];
  if (!expected || (size === expected.size && sha256 === expected.sha256)) return { size, sha256 };
  const isPage = await isWebPage(path);
  throw new TfshardError(
    `${label} ${isPage ? 'gave a web page, not the file that was expected' : 'is not the file that was expected'}: it has ${size} bytes and SHA-256 ${sha256}, ` +
      `but checksums.tsv lists ${expected.size} bytes and ${expected.sha256}`,
    {
      hint: isPage
        ? WEB_PAGE_HINT
        : 'If the file has changed for a good reason, give --register_checksums and raise the version.',
    },
  );
}

function webPageAsInput(url: string): TfshardError {
  return new TfshardError(`${shownAddress(url)} gave a web page, not data`, {
    hint: 'Give the address of the raw file. If the host wants a login or a confirmation, fetch it in a browser.',
  });
}

/** Best first. An input's name tells its kind, while a builder may depend on the name that its download has always had. */
function namesFor(url: string, { plain, encoded, final }: SuggestedNames, isInput = false): (string | undefined)[] {
  const own = pathSegmentsOf(url).at(-1)!;
  return isInput ? [encoded, plain, ...[own, final].filter((name) => /\.[a-z]\w*$/i.test(name)), own] : [plain, own];
}

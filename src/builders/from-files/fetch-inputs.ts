/** Makes files of the inputs that are URLs or pipes. */
import { copyFileSync, renameSync, symlinkSync } from 'node:fs';
import { dirname, extname, join } from 'node:path';
import { archiveKindOf, isArchiveName, withoutCompression } from '../../formats/archives.js';
import { explained } from '../../formats/archives/guards.js';
import { zipEntries } from '../../formats/archives/zip-index.js';
import { MODULE_EXTENSIONS } from '../../runners/modules/compile-module.js';
import { keepingArchives } from '../../storage/archives/shelf.js';
import { exists, makeFolder } from '../../storage/files.js';
import { displayPath, FETCHED_FOLDER, isPath, isPlainFileName } from '../../storage/paths.js';
import { checkInputsAreKept } from '../../storage/same-file.js';
import { withTemporaryFolder } from '../../storage/temporary.js';
import { UsageError } from '../../support/errors.js';
import { CacheSlot } from '../downloads/cache.js';
import { isWebAddress, pathSegmentsOf } from '../downloads/download.js';
import { DownloadManager, downloadSettingsOf } from '../downloads/manager.js';
import type { BuildSettings } from '../options.js';
import { pipeAt, spool } from './pipes.js';

export interface FetchRules {
  /** A URL that the download cache lacks is fetched into the temporary folder, and not into the cache. */
  leavesNothing?: boolean;
  /** What the command will write over. A pipe must not come from one of these, as `- < FILE` may. */
  replaced?: readonly string[];
}

export function needsFetching(target: unknown): boolean {
  return isPath(target) && (isWebAddress(String(target)) || pipeAt(String(target)) !== undefined);
}

/**
 * Runs `work` on the targets, with each URL and pipe replaced by the path of a file that has a telling name.
 * Those files, and the archives that `work` lists, can be read until it ends.
 */
export function withFetchedInputs<Target, Result>(
  targets: readonly Target[],
  settings: BuildSettings,
  rules: FetchRules,
  work: (targets: (Target | string)[]) => Promise<Result>,
): Promise<Result> {
  return keepingArchives(settings.signal, async () => {
    const wanted = [...new Set(targets.filter(needsFetching).map(String))];
    if (wanted.length === 0) return work([...targets]);
    checkInputsAreKept(
      rules.replaced ?? [],
      wanted.map((target) => (target === '-' ? '/dev/stdin' : target)),
    );
    return withTemporaryFolder(async (temporary) => {
      const paths = await fetchAll(wanted, temporary, settings, rules);
      return work(targets.map((target) => (isPath(target) ? paths.get(String(target)) : undefined) ?? target));
    });
  });
}

/** The same for a build, whose `splits` may name URLs and pipes too. `work` gets settings that name their files. */
export function withFetchedTargets<Target, Result>(
  targets: readonly Target[],
  settings: BuildSettings,
  work: (targets: (Target | string)[], settings: BuildSettings) => Promise<Result>,
): Promise<Result> {
  const rules = { leavesNothing: settings.dryRun };
  const globs = Object.values(settings.splits ?? {}).flat();
  if (!globs.some(needsFetching)) return withFetchedInputs(targets, settings, rules, (files) => work(files, settings));
  const all = [...new Set([...targets, ...(targets.length === 0 ? globs : globs.filter(needsFetching))])];
  return withFetchedInputs(all, settings, rules, (files) => {
    // The options are recorded, so they must hold neither a URL's secrets nor a temporary folder.
    const named = (glob: string): string =>
      needsFetching(glob) ? displayPath(String(files[all.indexOf(glob)])) : glob;
    const splits = Object.entries(settings.splits!).map(([split, own]) => [split, [own].flat().map(named)] as const);
    return work(files, { ...settings, splits: Object.fromEntries(splits) });
  });
}

async function fetchAll(
  targets: string[],
  temporary: string,
  settings: BuildSettings,
  rules: FetchRules,
): Promise<Map<string, string>> {
  const urls = targets.filter(isWebAddress);
  if (urls.some((url) => !URL.canParse(url))) {
    throw new UsageError('an input starts as a URL, but is not a valid one', {
      hint: 'In a user or a password, write / as %2F, # as %23 and ? as %3F.',
    });
  }
  const folders = urls.map(foldersOf);
  const shared = (folders[0] ?? []).findIndex((name, depth) => folders.some((other) => other[depth] !== name));
  const depth = shared < 0 ? (folders[0]?.length ?? 0) : shared;
  // Several files give their folder's name to the dataset.
  const home = join(temporary, FETCHED_FOLDER, folders[0]?.[depth - 1] ?? 'dataset');
  const downloads = await download(urls, join(temporary, 'downloads'), settings, rules);
  const paths = new Map<string, string>();
  for (const target of targets) {
    const [index, pipe] = [urls.indexOf(target), pipeAt(target)];
    const file = pipe ? join(temporary, 'spooled') : downloads[index].path;
    if (pipe) await spool(pipe, file, settings);
    const name = pipe?.name ?? downloads[index].name;
    const folder = pipe ? home : join(home, ...folders[index].slice(Math.max(depth, 1)));
    const path = await freePath(folder, name + (await missingEnding(file, name)));
    if (MODULE_EXTENSIONS.includes(extname(path)))
      throw new UsageError(`${displayPath(path)} is a module, and a URL or a pipe may give only data`, {
        hint: 'Save it as a file, read it, and name that.',
      });
    await makeFolder(dirname(path));
    (pipe ? renameSync : linkOrCopy)(file, path);
    paths.set(target, path);
  }
  return paths;
}

/** The host, and then the folders of the URL's path. */
function foldersOf(url: string): string[] {
  const names = [new URL(url).hostname, ...pathSegmentsOf(url).slice(0, -1)];
  return names.filter(isPlainFileName).map((name) => name.replace(/[:*?"<>|]/g, '_').slice(0, 60));
}

async function download(
  urls: string[],
  spareDir: string,
  settings: BuildSettings,
  { leavesNothing }: FetchRules,
): Promise<{ path: string; name: string }[]> {
  const common = { ...downloadSettingsOf(settings), fetchesInputs: true };
  const [cache, spare] = [new DownloadManager(common), new DownloadManager({ ...common, downloadDir: spareDir })];
  const outcomes = await Promise.allSettled(
    urls.map(async (url) => {
      const usesCache =
        !leavesNothing || (!settings.forceRedownload && (await new CacheSlot(settings.downloadDir, url).find()));
      return (usesCache ? cache : spare).fetchInput(url);
    }),
  );
  // Every download is allowed to end before a failure is reported, so that a rerun need not fetch it again.
  return outcomes.map((outcome) => {
    if (outcome.status === 'rejected') throw outcome.reason;
    return outcome.value;
  });
}

/** Archives, workbooks and `.npz` files are known by their names, which a pipe or a URL may lack. */
async function missingEnding(file: string, name: string): Promise<string> {
  if (isArchiveName(name) || /\.(xls[xm]|npz)$/i.test(withoutCompression(name))) return '';
  const kind = await archiveKindOf(file);
  if (kind !== 'zip') return kind === 'tar' ? '.tar' : '';
  return explained(name, async () => {
    let holdsOnlyArrays = true;
    for await (const entry of zipEntries(file, name)) {
      if (entry.name === 'xl/workbook.xml') return '.xlsx';
      holdsOnlyArrays &&= /^[^/]+\.npy$/.test(entry.name);
    }
    return holdsOnlyArrays ? '.npz' : '.zip';
  });
}

async function freePath(folder: string, name: string): Promise<string> {
  let path = join(folder, name);
  for (let count = 2; await exists(path); count++) path = join(folder, name.replace(/(?<=.)(?=\.)|$/, ` ${count}`));
  return path;
}

function linkOrCopy(file: string, path: string): void {
  try {
    symlinkSync(file, path);
  } catch {
    // Windows lets few users make links.
    copyFileSync(file, path);
  }
}

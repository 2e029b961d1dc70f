import { basename, extname, sep } from 'node:path';
import type Picomatch from 'picomatch';
import { isArchiveName, openArchive, withoutArchiveEnding, withoutCompression } from '../../formats/archives.js';
import { archiveHolding, mounts } from '../../storage/archives/mounts.js';
import { statusOf } from '../../storage/files.js';
import { sha256OfFile } from '../../storage/hash-file.js';
import { absolutePath, displayPath, fetchedFolderOf, schemeOf, type PathLike } from '../../storage/paths.js';
import { fileIdentity } from '../../storage/same-file.js';
import type { FileStatus } from '../../storage/storage.js';
import { digestOf } from '../../support/digest.js';
import { TfshardError } from '../../support/errors.js';
import { requireDependency } from '../../support/installation.js';
import { MIB, sum } from '../../support/numbers.js';
import { listOf, plural, show } from '../../support/text.js';
import { type Findings, walk } from './walk.js';

export { isArchiveName, withoutCompression };

export interface InputFile {
  path: string;
  /** The path below the folder that all the inputs share, with `/`. Keys are made from it. */
  name: string;
  size: number;
  stamp: string;
}

export type FileEntry = Omit<InputFile, 'stamp'>;

export interface Listing {
  files: InputFile[];
  /** What was found but left out. */
  skipped: string[];
}

/** Files, folders, archives or globs; or files that have been listed already. */
export type Inputs = PathLike | readonly PathLike[] | Listing;

const HASHED_BYTES = 256 * MIB;
const HASHED_FILES = 2000;

function isListing(inputs: Inputs): inputs is Listing {
  return typeof inputs === 'object' && inputs !== null && 'files' in inputs;
}

/** How the inputs were named, for comparing one process's source with another's. */
export function describeInputs(inputs: Inputs): unknown {
  return isListing(inputs) ? null : inputs;
}

/** The extension in lower case, not counting that of a compression. */
export function extensionOf(path: string): string {
  return extname(withoutCompression(path.toLowerCase()));
}

export interface ListingRules {
  /** Narrows what a folder yields. */
  accepts?: (path: string) => boolean;
  /** Folders that tfshard writes to. They are left out unless an input names them, or something in them. */
  ownFolders?: readonly string[];
  /**
   * Whether a file that an input names, or that a glob matches, stands for the files in it. The default is
   * `isArchiveName`. An archive that is found in a folder, or in another archive, is a file like any other.
   */
  opensArchive?: (path: string) => boolean | Promise<boolean>;
}

type Search = Findings & Required<Omit<ListingRules, 'ownFolders'>>;

/** Lists in a fixed order: the inputs as given, and by name within each. */
export async function listFiles(inputs: Inputs, rules: ListingRules = {}): Promise<Listing> {
  if (isListing(inputs)) return inputs;
  const given = (Array.isArray(inputs) ? inputs : [inputs]) as unknown[];
  if (given.length === 0 || !given.every((input) => typeof input === 'string' || input instanceof URL)) {
    throw new TfshardError(`a source takes a path, a glob or a list of them, not ${show(inputs)}`);
  }
  const { accepts = () => true, opensArchive = isArchiveName, ownFolders = [] } = rules;
  const own = new Set(ownFolders.flatMap((folder) => fileIdentity(folder) ?? []));
  const search: Search = { accepts, opensArchive, own, skipped: [], listed: new Map() };
  const found = new Map<string, FileStatus>();
  // Fetched files are named apart from the others, since their temporary folder must not get into keys.
  const roots = new Map<string | undefined, string[]>();
  for (const input of given.map(absolutePath)) {
    const { base, paths } = await expand(input, search);
    const home = fetchedFolderOf(input);
    roots.set(home, sharedStart(roots.get(home) ?? segments(base), segments(base)));
    for (const path of paths) found.set(path, await statusOfListed(path, search));
  }
  const files = Array.from(found, ([path, { size, stamp }]) => {
    const name = segments(path)
      .slice(roots.get(fetchedFolderOf(path))?.length)
      .join('/');
    return { path, size, stamp, name };
  });
  return { files: withArchivesAsFolders(files), skipped: search.skipped };
}

/** A member of `cat.zip` is named as if it lay in `cat/`, unless two files would then have one name. */
function withArchivesAsFolders(files: InputFile[]): InputFile[] {
  const renamed = files.map((file) => {
    const archive = archiveHolding(file.path)?.facts.path;
    const end = archive === undefined ? 0 : file.name.length - (file.path.length - archive.length);
    if (end <= 0) return file;
    return { ...file, name: withoutArchiveEnding(file.name.slice(0, end)) + file.name.slice(end) };
  });
  if (renamed.every((file, index) => file === files[index])) return files;
  return new Set(renamed.map(({ name }) => name)).size === files.length ? renamed : files;
}

/** The files in a zip or tar that a listing gave, whatever its name. They are named from the archive's root. */
export function listArchive(file: InputFile, rules: ListingRules = {}): Promise<Listing> {
  return listFiles(file.path, { ...rules, opensArchive: (path) => path === file.path });
}

export function reportSkipped(skipped: readonly string[], warn: (message: string) => void): void {
  if (skipped.length > 0)
    warn(`skipped ${plural(skipped.length, 'file')}: ${listOf(skipped.map((path) => displayPath(path).slice(-78)))}`);
}

/** Small inputs are known by their content, which survives a copy or a checkout; large ones by size and time. */
export async function fingerprintFiles(files: readonly InputFile[]): Promise<string> {
  const isSmall =
    !files.some(({ path }) => schemeOf(path)) &&
    files.length <= HASHED_FILES &&
    sum(files.map(({ size }) => size)) <= HASHED_BYTES;
  const marks: unknown[] = [];
  for (const { path, name, size, stamp } of files) marks.push([name, size, isSmall ? await sha256OfFile(path) : stamp]);
  return digestOf(marks);
}

async function expand(input: string, search: Search): Promise<{ base: string; paths: string[] }> {
  await openArchivesAbove(input, search);
  const status = await statusOf(input);
  if (!status) return expandGlob(input, search);
  if (!status.isFolder && !(await opens(input, status, search)))
    return { base: input.slice(0, -basename(input).length - 1), paths: [input] };
  return { base: input, paths: await acceptedUnder(input, search) };
}

async function acceptedUnder(folder: string, search: Search): Promise<string[]> {
  const paths: string[] = [];
  for (const path of await walk(folder, Infinity, search)) (search.accepts(path) ? paths : search.skipped).push(path);
  if (paths.length === 0) throw new TfshardError(`${displayPath(folder)} holds no files of the kind that is wanted`);
  return paths;
}

async function opens(path: string, status: FileStatus, { opensArchive }: Search): Promise<boolean> {
  if (!(await opensArchive(path))) return false;
  await openArchive(path, status);
  return true;
}

/** For an input such as `data.zip/train/*.csv`. */
async function openArchivesAbove(input: string, search: Search): Promise<void> {
  const parts = segments(input);
  for (let count = 1; count < parts.length; count++) {
    if (!isArchiveName(parts[count - 1])) continue;
    const path = pathOf(parts.slice(0, count), input);
    const status = await statusOf(path);
    if (status && !status.isFolder) await opens(path, status, search);
  }
}

async function statusOfListed(path: string, { listed }: Search): Promise<FileStatus> {
  const status = listed.get(path) ?? (await statusOf(path));
  if (!status) throw new TfshardError(`${displayPath(path)} is a broken link, or has just been removed`);
  return status;
}

async function expandGlob(input: string, search: Search): Promise<{ base: string; paths: string[] }> {
  const picomatch = requireDependency('picomatch') as typeof Picomatch;
  const parts = segments(input);
  // Folders that exist are taken as they are spelt, even if they look like patterns, as "data (old)" does.
  let fixed = parts.findIndex((part) => picomatch.scan(part).isGlob);
  while (fixed >= 0 && fixed < parts.length - 1 && (await statusOf(parts.slice(0, fixed + 1).join('/')))) fixed++;
  if (fixed < 0) throw new TfshardError(`${displayPath(input)} does not exist`);
  const base = pathOf(parts.slice(0, fixed), input);
  const glob = parts.slice(fixed).join('/');
  const isMatch = picomatch(glob, { dot: true });
  const matches = (path: string): boolean => isMatch(segments(path).slice(fixed).join('/'));
  const clutter: string[] = [];
  const depth = glob.includes('**') ? Infinity : parts.length - fixed;
  const isFolder = mounts.has(base) || (await statusOf(base))?.isFolder;
  const matched = isFolder ? (await walk(base, depth, { ...search, skipped: clutter })).filter(matches) : [];
  for (const path of clutter) if (matches(path)) search.skipped.push(path);
  if (matched.length === 0) throw new TfshardError(`no file matches ${displayPath(input)}`);
  const paths: (string | string[])[] = [];
  for (const path of matched) {
    const status = await statusOfListed(path, search);
    search.listed.set(path, status);
    paths.push((await opens(path, status, search)) ? await acceptedUnder(path, search) : path);
  }
  return { base, paths: paths.flat() };
}

function pathOf(parts: string[], whole: string): string {
  return parts.join(schemeOf(whole) ? '/' : sep) || sep;
}

function segments(path: string): string[] {
  return path === sep ? [''] : path.split(schemeOf(path) ? '/' : sep);
}

function sharedStart(a: string[], b: string[]): string[] {
  const end = a.findIndex((part, index) => part !== b[index]);
  return end < 0 ? a : a.slice(0, end);
}

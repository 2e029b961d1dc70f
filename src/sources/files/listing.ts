import { realpathSync } from 'node:fs';
import { basename, extname, sep } from 'node:path';
import type Picomatch from 'picomatch';
import { INFO_FILE, MODEL_MANIFEST_FILE } from '../../datasets/metadata/info.js';
import { withoutCompression } from '../../formats/archives.js';
import { statusOf } from '../../storage/files.js';
import { sha256OfFile } from '../../storage/hash-file.js';
import { absolutePath, displayPath, joinPath, schemeOf, type PathLike } from '../../storage/paths.js';
import { storageFor } from '../../storage/registry.js';
import { INCOMPLETE_SUFFIX } from '../../storage/replace.js';
import { fileIdentity } from '../../storage/same-file.js';
import type { FileStatus } from '../../storage/storage.js';
import { digestOf } from '../../support/digest.js';
import { TfshardError } from '../../support/errors.js';
import { requireDependency } from '../../support/installation.js';
import { MIB, sum } from '../../support/numbers.js';
import { compareText, listOf, plural, show } from '../../support/text.js';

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

/** Files, folders or globs; or files that have been listed already. */
export type Inputs = PathLike | readonly PathLike[] | Listing;

/** What operating systems, Hadoop and Spark leave in folders. Other names with `_`, such as `_DSC0001.jpg`, are data. */
const CLUTTER =
  /^(\.|_(SUCCESS|metadata|common_metadata|temporary|spark_metadata|committed_.*|started_.*)$|__MACOSX$|Thumbs\.db$|desktop\.ini$)/;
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
}

/** Lists in a fixed order: the inputs as given, and by name within each. */
export async function listFiles(
  inputs: Inputs,
  { accepts = () => true, ownFolders = [] }: ListingRules = {},
): Promise<Listing> {
  if (isListing(inputs)) return inputs;
  const given = (Array.isArray(inputs) ? inputs : [inputs]) as unknown[];
  if (given.length === 0 || !given.every((input) => typeof input === 'string' || input instanceof URL)) {
    throw new TfshardError(`a source takes a path, a glob or a list of them, not ${show(inputs)}`);
  }
  const skipped: string[] = [];
  const listed = new Map<string, FileStatus>();
  const found = new Map<string, Omit<InputFile, 'name'>>();
  const own = new Set(ownFolders.flatMap((folder) => fileIdentity(folder) ?? []));
  let root: string[] | undefined;
  for (const input of given.map(absolutePath)) {
    const { base, paths } = await expand(input, accepts, { skipped, listed, own });
    root = sharedStart(root ?? segments(base), segments(base));
    for (const path of paths) {
      const status = listed.get(path) ?? (await statusOf(path));
      if (!status) throw new TfshardError(`${displayPath(path)} is a broken link, or has just been removed`);
      found.set(path, { path, size: status.size, stamp: status.stamp });
    }
  }
  return {
    files: [...found.values()].map((file) => ({ ...file, name: segments(file.path).slice(root?.length).join('/') })),
    skipped,
  };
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

interface Findings {
  skipped: string[];
  /** What a store's listing says of its files, which saves a request for each. */
  listed: Map<string, FileStatus>;
  /** The identities of the folders that tfshard writes to. */
  own: Set<string>;
}

async function expand(
  input: string,
  accepts: (path: string) => boolean,
  findings: Findings,
): Promise<{ base: string; paths: string[] }> {
  const status = await statusOf(input);
  if (status && !status.isFolder) return { base: input.slice(0, -basename(input).length - 1), paths: [input] };
  if (!status) return expandGlob(input, findings);
  const paths: string[] = [];
  for (const path of await walk(input, Infinity, findings)) (accepts(path) ? paths : findings.skipped).push(path);
  if (paths.length === 0) throw new TfshardError(`${displayPath(input)} holds no files of the kind that is wanted`);
  return { base: input, paths };
}

async function expandGlob(
  input: string,
  { skipped, listed, own }: Findings,
): Promise<{ base: string; paths: string[] }> {
  const picomatch = requireDependency('picomatch') as typeof Picomatch;
  const parts = segments(input);
  // Folders that exist are taken as they are spelt, even if they look like patterns, as "data (old)" does.
  let fixed = parts.findIndex((part) => picomatch.scan(part).isGlob);
  while (fixed >= 0 && fixed < parts.length - 1 && (await statusOf(parts.slice(0, fixed + 1).join('/')))) fixed++;
  if (fixed < 0) throw new TfshardError(`${displayPath(input)} does not exist`);
  const base = parts.slice(0, fixed).join(schemeOf(input) ? '/' : sep) || sep;
  const glob = parts.slice(fixed).join('/');
  const isMatch = picomatch(glob, { dot: true });
  const matches = (path: string): boolean => isMatch(segments(path).slice(fixed).join('/'));
  const clutter: string[] = [];
  const paths = (await statusOf(base))?.isFolder
    ? (
        await walk(base, glob.includes('**') ? Infinity : parts.length - fixed, { skipped: clutter, listed, own })
      ).filter(matches)
    : [];
  for (const path of clutter) if (matches(path)) skipped.push(path);
  if (paths.length === 0) throw new TfshardError(`no file matches ${displayPath(input)}`);
  return { base, paths };
}

async function walk(
  folder: string,
  depth: number,
  findings: Findings,
  found: string[] = [],
  ancestors: string[] = [],
): Promise<string[]> {
  const real = schemeOf(folder) ? folder : realpathSync(folder);
  if (ancestors.includes(real)) throw new TfshardError(`${displayPath(folder)} is a link to a folder that contains it`);
  const entries = (await storageFor(folder).list(folder)).sort((a, b) => compareText(a.name, b.name));
  const holds = (wanted: string): boolean => entries.some(({ name }) => name === wanted);
  // Where the input is the data directory itself, only the datasets in it can be told from the user's files.
  const isResult =
    holds(MODEL_MANIFEST_FILE) ||
    (depth === Infinity && holds(INFO_FILE) && findings.own.has(fileIdentity(ancestors[0] ?? '') ?? ''));
  if (ancestors.length > 0 && isResult) {
    findings.skipped.push(folder);
    return found;
  }
  for (const { name, isFolder, status } of entries) {
    const path = joinPath(folder, name);
    if (name === '_delta_log') {
      throw new TfshardError(`${displayPath(folder)} is a Delta table, whose files also hold deleted rows`, {
        hint: 'Export it as plain Parquet first.',
      });
    }
    if (status) findings.listed.set(path, status);
    if (isFolder && name.endsWith(INCOMPLETE_SUFFIX)) continue;
    if (CLUTTER.test(name) || (isFolder && findings.own.has(fileIdentity(path) ?? ''))) findings.skipped.push(path);
    else if (!isFolder) found.push(path);
    else if (depth > 1) await walk(path, depth - 1, findings, found, [...ancestors, real]);
  }
  return found;
}

function segments(path: string): string[] {
  return path === sep ? [''] : path.split(schemeOf(path) ? '/' : sep);
}

function sharedStart(a: string[], b: string[]): string[] {
  const end = a.findIndex((part, index) => part !== b[index]);
  return end < 0 ? a : a.slice(0, end);
}

/** The files that a builder's own code opens are inputs too, though no source names them. */
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { relative, resolve } from 'node:path';
import { fingerprintFiles, type InputFile } from '../sources/listing.js';
import { readJsonIfPresent, statusOf, storageFor } from '../storage/files.js';
import { absolutePath, joinPath } from '../storage/paths.js';
import { compareText } from '../support/text.js';

/** Each file's size and time when it was first opened. */
export type Reads = Map<string, string>;

/** A built dataset remembers at most this many, spread evenly. */
const REMEMBERED_FILES = 2000;
const NO_INPUT = /[/\\](node_modules|[^/\\]+\.incomplete|\.tfshard-jobs)[/\\]|^\/(proc|sys|dev)\//;

type Opener = (path: unknown, ...rest: unknown[]) => unknown;

const watchers = new Set<Reads>();
let isPatched = false;

function stampOf(path: string): string | undefined {
  try {
    const status = fs.statSync(path, { throwIfNoEntry: false });
    return status?.isFile() ? `${status.size} ${status.mtimeMs}` : undefined;
  } catch {
    return undefined;
  }
}

/** Every way of reading a file in Node starts with one of these calls. */
function patchOpeners(): void {
  isPatched = true;
  for (const [owner, names] of [
    [fs, ['open', 'openSync', 'readFile', 'readFileSync']],
    [fs.promises, ['open', 'readFile']],
  ] as const) {
    const openers = owner as unknown as Record<string, Opener>;
    for (const name of names) {
      const original = openers[name];
      const watched: Opener = (path, ...rest) => {
        const writes =
          name.startsWith('open') && typeof rest[0] !== 'function' && !['r', 0, undefined].includes(rest[0] as string);
        if (watchers.size > 0 && !writes && (typeof path === 'string' || path instanceof URL))
          note(path instanceof URL ? absolutePath(path) : resolve(path));
        return original(path, ...rest);
      };
      openers[name] = Object.assign(watched, original);
    }
  }
  syncBuiltinESMExports();
}

function note(path: string): void {
  for (const reads of watchers) {
    const stamp = reads.has(path) || NO_INPUT.test(path) ? undefined : stampOf(path);
    if (stamp !== undefined) reads.set(path, stamp);
  }
}

/** Adds to `reads` the files that this process opens while `work` runs. */
export async function watchingReads<Result>(reads: Reads, work: () => Promise<Result>): Promise<Result> {
  if (!isPatched) patchOpeners();
  watchers.add(reads);
  return work().finally(() => watchers.delete(reads));
}

/** What the tasks wrote into this folder, and a file that has changed since one of them read it. */
export async function reviewReads(folder: string): Promise<{ paths: Set<string>; changed?: string }> {
  const paths = new Set<string>();
  for (const { name } of (await statusOf(folder)) ? await storageFor(folder).list(folder) : []) {
    const reads = await readJsonIfPresent<[string, string][]>(joinPath(folder, name)).catch(() => []);
    for (const [path, stamp] of reads ?? []) {
      if (stampOf(path) !== stamp) return { paths, changed: path };
      paths.add(path);
    }
  }
  return { paths };
}

/** The files, by their paths from `base`, and a digest of them, as a recipe keeps them. */
export async function describeReads(paths: Iterable<string>, base: string): Promise<Record<string, string>> {
  const all = [...paths].map((path) => relative(base, path)).sort(compareText);
  const names = all.filter((_, index) => index % Math.ceil(all.length / REMEMBERED_FILES) === 0);
  return names.length === 0
    ? {}
    : { openedFiles: JSON.stringify(names), opened: (await fingerprintReads(names, base))! };
}

/** Undefined if one of the files has gone. */
export async function fingerprintReads(names: readonly string[], base: string): Promise<string | undefined> {
  const files: InputFile[] = [];
  for (const name of names) {
    const status = await statusOf(resolve(base, name));
    if (!status || status.isFolder) return undefined;
    files.push({ ...status, name, path: resolve(base, name) });
  }
  return fingerprintFiles(files);
}

/** What a module's own code reads from the file system is input too, though no source names it. */

import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { digestOf } from '../support/digest.js';
import { CODE_ROOT } from '../support/installation.js';
import { isPlainObject } from '../support/text.js';
import { listUnwatched, statUnwatched } from './local.js';
import { absolutePath, isInside, schemeOf } from './paths.js';

/** A file's content, the names in a folder or in a whole tree, or only whether something is there. */
export type ReadKind = 'file' | 'folder' | 'tree' | 'presence';

/** By `KIND:PATH`, with the stamp that it had when it was first read. */
export type Reads = Map<string, string>;

export interface Watch {
  /** When the command began. A file that is younger than that is the command's own product. */
  since: number;
  /** Folders that tfshard writes to. They are no input, and do not count among the names in a folder. */
  ownFolders: readonly string[];
}

/** Every way of reading in Node starts with one of these calls, or with its `Sync` or promise form. */
const WATCHED_CALLS: Record<string, ReadKind> = {
  open: 'file',
  readFile: 'file',
  readdir: 'folder',
  opendir: 'folder',
  exists: 'presence',
  access: 'presence',
  stat: 'presence',
  lstat: 'presence',
};
const NO_INPUT =
  /[/\\](node_modules|[^/\\]+\.incomplete|\.tfshard-jobs|tfshard-tmp-[^/\\]+)([/\\]|$)|^\/(proc|sys|dev)\/|^\/usr\/bin\/ldd$/;
const OWN_CODE = fileURLToPath(CODE_ROOT);

type Call = (path: unknown, ...rest: unknown[]) => unknown;

const watchers = new Map<{ reads: Reads }, Watch>();
let unpatch: (() => void) | undefined;
let isStamping = false;

export const newWatch = (ownFolders: readonly string[] = []): Watch => ({ since: Date.now() + 1, ownFolders });

export function parseRead(key: string): [kind: ReadKind, path: string] {
  const colon = key.indexOf(':');
  return [key.slice(0, colon) as ReadKind, key.slice(colon + 1)];
}

/** Changes when the result of such a read would. Undefined for a file or folder that is not there, or is too young. */
export function stampOf(kind: ReadKind, path: string, { since, ownFolders }: Watch): string | undefined {
  const status = attempt(() => statUnwatched(path));
  if (kind === 'presence') return String(status !== undefined);
  if (kind === 'file')
    return status?.isFile() && status.mtimeMs < since ? `${status.size} ${status.mtimeMs}` : undefined;
  const isOurs = (entry: string): boolean =>
    NO_INPUT.test(entry) || ownFolders.some((own) => isInside(own, entry) || isInside(entry, own));
  const names = attempt(() => listUnwatched(path, { encoding: 'utf8', recursive: kind === 'tree' }));
  return names && digestOf(names.filter((name) => !isOurs(join(path, name))).sort());
}

/** Adds to `reads` what this process reads while `work` runs. Node's own functions are back in place afterwards. */
export async function watchingReads<Result>(reads: Reads, watch: Watch, work: () => Promise<Result>): Promise<Result> {
  const watcher = { reads };
  watchers.set(watcher, watch);
  unpatch ??= patchCalls();
  try {
    return await work();
  } finally {
    watchers.delete(watcher);
    if (watchers.size === 0) {
      unpatch?.();
      unpatch = undefined;
    }
  }
}

function patchCalls(): () => void {
  const undoings = Object.entries(WATCHED_CALLS).flatMap(([name, kind]) => [
    patchCall(fs, name, kind),
    patchCall(fs, `${name}Sync`, kind),
    patchCall(fs.promises, name, kind),
  ]);
  syncBuiltinESMExports();
  return () => {
    for (const undo of undoings) undo();
    syncBuiltinESMExports();
  };
}

function patchCall(owner: object, name: string, kind: ReadKind): () => void {
  const calls = owner as Record<string, Call | undefined>;
  const original = calls[name];
  if (!original) return () => {};
  const watched = new Proxy(original, {
    apply(target, self, args: Parameters<Call>) {
      const [path, option] = args;
      const writes =
        /^open(Sync)?$/.test(name) && typeof option !== 'function' && !['r', 0, undefined].includes(option as string);
      const isDeep = kind === 'folder' && isPlainObject(option) && option.recursive === true;
      if (!writes && !isStamping && (typeof path === 'string' || path instanceof URL))
        note(isDeep ? 'tree' : kind, path instanceof URL ? absolutePath(path) : resolve(path));
      return Reflect.apply(target, self, args);
    },
  });
  calls[name] = watched;
  // If someone else has wrapped it since, ours stays in their chain, where it does nothing.
  return () => void (calls[name] === watched && (calls[name] = original));
}

/** Our own reads of ranges are not watched, so those made for a module's code are reported here. */
export function noteFileRead(path: string): void {
  if (!schemeOf(path)) note('file', path);
}

function note(kind: ReadKind, path: string): void {
  if (NO_INPUT.test(path) || path.startsWith(OWN_CODE)) return;
  isStamping = true;
  for (const [{ reads }, watch] of watchers) {
    if (reads.has(`${kind}:${path}`) || watch.ownFolders.some((own) => isInside(own, path))) continue;
    const stamp = stampOf(kind, path, watch);
    if (stamp !== undefined) reads.set(`${kind}:${path}`, stamp);
    // The code may have a way round a file that it cannot open.
    else if (stampOf('presence', path, watch) === 'false') reads.set(`presence:${path}`, 'false');
  }
  isStamping = false;
}

function attempt<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** Runs `work` with a function that returns the keys of what has been read since it was last called. */
export function reportingReads<Result>(
  watch: Watch | undefined,
  work: (takeNew: () => string[]) => Promise<Result>,
): Promise<Result> {
  const reads: Reads = new Map();
  // One iterator also sees the entries that are added later, as long as it is not run past the end.
  const keys = reads.keys();
  let taken = 0;
  const takeNew = (): string[] => Array.from({ length: reads.size - taken }, () => (taken++, keys.next().value!));
  return watch ? watchingReads(reads, watch, () => work(takeNew)) : work(takeNew);
}

/** The files that a module's own code opens are inputs too, though no source names them. */
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { resolve } from 'node:path';
import { readJsonIfPresent, statusOf, storageFor, writeAll } from './files.js';
import { absolutePath, joinPath } from './paths.js';
import { fileURLToPath } from 'node:url';
import { CODE_ROOT } from '../support/installation.js';

/** Each file's size and time when it was first opened. */
export type Reads = Map<string, string>;

const NO_INPUT = /[/\\](node_modules|[^/\\]+\.incomplete|\.tfshard-jobs|tfshard-tmp-[^/\\]+)[/\\]|^\/(proc|sys|dev)\//;

type Opener = (path: unknown, ...rest: unknown[]) => unknown;

const OWN_CODE = fileURLToPath(CODE_ROOT);

/** Each watcher, with when its command began. A file that is younger than that is the command's own product. */
const watchers = new Map<Reads, number>();
let isPatched = false;

/** Undefined for anything but a file that was last changed before `since`. */
export function stampOf(path: string, since = Infinity): string | undefined {
  try {
    const status = fs.statSync(path, { throwIfNoEntry: false });
    return status?.isFile() && status.mtimeMs < since ? `${status.size} ${status.mtimeMs}` : undefined;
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
  for (const [reads, since] of watchers) {
    const stamp =
      reads.has(path) || NO_INPUT.test(path) || path.startsWith(OWN_CODE) ? undefined : stampOf(path, since);
    if (stamp !== undefined) reads.set(path, stamp);
  }
}

/** Adds to `reads` the files that this process opens while `work` runs. */
export async function watchingReads<Result>(
  reads: Reads,
  work: () => Promise<Result>,
  since = Date.now() + 1,
): Promise<Result> {
  if (!isPatched) patchOpeners();
  watchers.set(reads, since);
  return work().finally(() => watchers.delete(reads));
}

/** Where a task lists the files that it opens, and when its command began. */
export interface ReadLog {
  path: string;
  since: number;
}

export async function loggingReads<Result>(log: ReadLog | undefined, work: () => Promise<Result>): Promise<Result> {
  if (!log) return work();
  const reads: Reads = new Map();
  const result = await watchingReads(reads, work, log.since);
  if (reads.size > 0) await writeAll(log.path, JSON.stringify([...reads]));
  return result;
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

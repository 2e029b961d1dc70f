/** Everything outside a module that can change its result, as a dataset or a model remembers it. */

import { dirname, join, relative, resolve } from 'node:path';
import { statusOf } from '../../storage/files.js';
import { sha256OfFile } from '../../storage/hash-file.js';
import { listUnwatched, statUnwatched } from '../../storage/local.js';
import { displayPath } from '../../storage/paths.js';
import { newWatch, parseRead, stampOf, type ReadKind, type Watch } from '../../storage/watched-reads.js';
import { digestOf } from '../../support/digest.js';
import { MIB, sum } from '../../support/numbers.js';
import { groupBy } from '../../support/objects.js';
import { compareText } from '../../support/text.js';
import { readsOnImport, type CompiledModule } from './user-module.js';

/** `contents` stands for all the files in a folder, where too many were read to name each. */
export type OutsideKind = ReadKind | 'contents' | 'variable' | 'package';

/** A path is relative to the module's folder, so that a project can be moved. */
export type OutsideRead = [kind: OutsideKind, name: string, mark: string];

export interface OutsideContext {
  module: Pick<CompiledModule, 'source' | 'variables' | 'packages'>;
  watch: Watch;
}

export interface OutsideChange {
  kind: OutsideKind;
  name: string;
  /** It cannot be compared, as users may clear inputs that have served. */
  isGone: boolean;
}

const NOUNS: Record<OutsideKind, string> = {
  file: 'a file',
  contents: 'a folder',
  folder: 'a folder',
  tree: 'a folder',
  presence: 'a path',
  variable: 'an environment variable',
  package: 'a package',
};
const NAMED_FILES = 2000;
const GROUPED_FILES = 16;
/** Up to this much, files are known by their content, which survives a copy or a checkout. */
const HASHED_BYTES = 256 * MIB;
const HASH_MARK = '#';

export async function recordOutside(keys: Iterable<string>, context: OutsideContext): Promise<OutsideRead[]> {
  const { module, watch } = context;
  const reads = [...new Set(keys)].sort(compareText).map(parseRead);
  const files = new Set(reads.flatMap(([kind, path]) => (kind === 'file' && stampOf(kind, path, watch) ? [path] : [])));
  const crowded = crowdedFolders(reads);
  const hashes = files.size <= NAMED_FILES && sum([...files].map((path) => statUnwatched(path).size)) <= HASHED_BYTES;
  const isKept = ([kind, path]: [ReadKind, string]): boolean => {
    if (kind === 'folder' || kind === 'tree') return true;
    return !crowded.has(dirname(path)) && files.has(path) === (kind === 'file');
  };
  const paths = [...reads.filter(isKept), ...[...crowded].map((folder) => ['contents', folder] as const)];
  const named: [OutsideKind, string][] = [
    ...paths.map(([kind, path]): [OutsideKind, string] => [kind, relative(dirname(module.source), path)]),
    ...module.variables.map((name): [OutsideKind, string] => ['variable', name]),
    ...Object.keys(module.packages).map((name): [OutsideKind, string] => ['package', name]),
  ];
  const record: OutsideRead[] = [];
  for (const [kind, name] of named) {
    const mark = await markOf(kind, name, hashes, context);
    if (mark !== undefined) record.push([kind, name, mark]);
  }
  return record;
}

/** What differs now from the record: real changes first, then what has gone. */
export async function outsideChanges(
  record: readonly OutsideRead[],
  context: OutsideContext,
): Promise<OutsideChange[]> {
  const changes: OutsideChange[] = [];
  for (const [kind, name, mark] of record) {
    const now = await markOf(kind, name, mark.startsWith(HASH_MARK), {
      ...context,
      watch: { ...context.watch, since: Infinity },
    });
    const isPath = kind !== 'variable' && kind !== 'package';
    if (now !== mark)
      changes.push({
        kind,
        name: isPath ? displayPath(resolve(dirname(context.module.source), name)) : name,
        isGone: now === undefined,
      });
  }
  return changes.sort((a, b) => Number(a.isGone) - Number(b.isGone));
}

/** As in: a file that its builder reads has changed since: labels.txt */
export function describeChange({ kind, name, isGone }: OutsideChange, reader: string): string {
  return `${NOUNS[kind]} that ${reader} reads ${isGone ? 'is no longer here' : 'has changed since'}: ${name}`;
}

function crowdedFolders(reads: readonly [ReadKind, string][]): Set<string> {
  const single = reads.filter(([kind]) => kind === 'file' || kind === 'presence');
  const folders = single.length > NAMED_FILES ? [...groupBy(single, ([, path]) => dirname(path))] : [];
  return new Set(folders.filter(([, inside]) => inside.length >= GROUPED_FILES).map(([folder]) => folder));
}

async function markOf(
  kind: OutsideKind,
  name: string,
  hashes: boolean,
  { module, watch }: OutsideContext,
): Promise<string | undefined> {
  if (kind === 'package') return module.packages[name];
  if (kind === 'variable') return digestOf([name, process.env[name]]).slice(0, 8);
  const path = resolve(dirname(module.source), name);
  if (kind === 'contents') {
    const names = (await statusOf(path))?.isFolder ? listUnwatched(path).sort(compareText) : undefined;
    return names && digestOf(names.map((file) => stampOf('file', join(path, file), watch)).filter(Boolean));
  }
  const stamp = stampOf(kind, path, watch);
  return kind === 'file' && hashes && stamp !== undefined ? HASH_MARK + (await sha256OfFile(path)).slice(0, 32) : stamp;
}

/** A module's code and what it read while it was imported, for telling whether unfinished work can be resumed. */
export async function moduleIdentity(module: CompiledModule): Promise<unknown> {
  const reads = await recordOutside(readsOnImport(module).keys(), { module, watch: newWatch() });
  return [module.codeDigest, reads.filter(([kind]) => kind !== 'presence')];
}

/** The module's own file, and those that it opened while it was imported. */
export function filesReadBy(module: CompiledModule): string[] {
  return [
    module.source,
    ...[...readsOnImport(module).keys()].map(parseRead).flatMap(([kind, path]) => (kind === 'file' ? [path] : [])),
  ];
}

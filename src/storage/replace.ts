/**
 * How a staged folder takes the place of an older one. Only the files that the caller lists as its own are removed,
 * and a crash at any moment leaves a whole folder for `wholeFolder` to find and for `settleReplacement` to put in place.
 */

import { existsSync, linkSync, lstatSync, readdirSync, renameSync } from 'node:fs';
import { mapConcurrently } from '../support/async.js';
import { TfshardError } from '../support/errors.js';
import { copyFile, exists, makeFolder, readAll, remove, statusOf, writeJson } from './files.js';
import { filesUnder, removeEmptyFolders } from './folders.js';
import { PARTIAL_SUFFIX, syncFolder } from './local.js';
import { displayPath, isInside, joinPath, parentPath, schemeOf } from './paths.js';

/** Work is done in a folder with this ending. TFDS skips such folders too. */
export const INCOMPLETE_SUFFIX = '.incomplete';

export interface Replacement {
  staged: string;
  target: string;
  /** Exists while it is under way: the old folder where the two are swapped, or else a file with a `Pending` record. */
  pending: string;
}

export interface Ownership {
  /** The file by which the folder is recognised. It goes first and comes back last. */
  keystone: string;
  /** The files in the target that tfshard or TFDS wrote, by their paths from it. */
  owned: readonly string[];
}

type PendingRecord = Ownership & { formatVersion: number };

const FORMAT_VERSION = 1;
/** A record from before there was a format version is one line of text, and is of a dataset. */
const UNVERSIONED_RECORD: Ownership = { keystone: 'dataset_info.json', owned: [] };
const PARALLEL_COPIES = 16;

export function replacementOf(target: string, workFolder = target + INCOMPLETE_SUFFIX): Replacement {
  return { target, staged: joinPath(workFolder, 'staged'), pending: joinPath(workFolder, 'pending') };
}

export async function replaceFolder(paths: Replacement, ownership: Ownership): Promise<void> {
  const { staged, target, pending } = paths;
  // A task that was killed, and run again, leaves these.
  for (const name of await filesUnder(staged)) if (name.endsWith(PARTIAL_SUFFIX)) await remove(joinPath(staged, name));
  await checkNamesAreFree(target, await filesUnder(staged), ownership.owned);
  if (!schemeOf(target)) syncFolder(staged);
  if (await canSwap(paths, ownership)) {
    if (existsSync(target)) renameSync(target, pending);
    renameSync(staged, target);
    syncFolder(parentPath(target));
    return remove(pending);
  }
  await writeJson(pending, { formatVersion: FORMAT_VERSION, ...ownership } satisfies PendingRecord);
  await replaceFiles(paths, ownership);
}

/** Throws if a file that is about to be written would replace one of the user's. */
export async function checkNamesAreFree(
  folder: string,
  names: readonly string[],
  owned: readonly string[],
): Promise<void> {
  if (!(await exists(folder))) return;
  const ours = new Set(owned);
  for (const name of names) {
    if (ours.has(name) || !(await exists(joinPath(folder, name)))) continue;
    throw new TfshardError(`${displayPath(folder)} holds ${name}, which is not from tfshard and would be replaced`, {
      hint: 'Move that file, or choose another folder.',
    });
  }
}

/** Undoes a swap that stopped between its renames, or finishes a replacement that was going file by file. */
export async function settleReplacement(paths: Replacement): Promise<void> {
  const { target, pending } = paths;
  const status = await statusOf(pending);
  if (!status) return;
  if (!status.isFolder) return replaceFiles(paths, await readRecord(pending));
  if (existsSync(target)) await remove(pending);
  else renameSync(pending, target);
}

/** Where a reader finds the target's files whole, even if a replacement was cut short. */
export async function wholeFolder({ staged, target, pending }: Replacement): Promise<string> {
  const status = await statusOf(pending);
  if (!status) return target;
  if (!status.isFolder) return staged;
  return (await exists(target)) ? target : pending;
}

/** Two renames serve only for a real folder on a disk that holds nothing of the user's. */
async function canSwap({ staged, target }: Replacement, { owned }: Ownership): Promise<boolean> {
  if (schemeOf(target) || isInside(target, staged)) return false;
  const status = lstatSync(target, { throwIfNoEntry: false });
  const ours = new Set(owned);
  return !status || (status.isDirectory() && readdirSync(target).every((name) => ours.has(name)));
}

/** The staged files are linked or copied, not moved, so the staged folder is whole until the target is. */
async function replaceFiles({ staged, target, pending }: Replacement, { keystone, owned }: Ownership): Promise<void> {
  const names = (await filesUnder(staged)).filter((name) => name !== keystone);
  const place = (name: string): Promise<void> => linkOrCopy(joinPath(staged, name), joinPath(target, name));
  await remove(joinPath(target, keystone));
  await mapConcurrently(owned, PARALLEL_COPIES, (name) => removeFile(target, name));
  await mapConcurrently(names, PARALLEL_COPIES, place);
  await place(keystone);
  if (!schemeOf(target)) syncFolder(target);
  await remove(pending);
  await remove(joinPath(staged, keystone));
}

async function linkOrCopy(from: string, to: string): Promise<void> {
  await makeFolder(parentPath(to));
  try {
    if (!schemeOf(to)) return linkSync(from, to);
  } catch {
    // The file is there from an earlier attempt, or the file system has no hard links.
  }
  await copyFile(from, to);
}

/** Also removes the subfolders that this leaves empty. */
async function removeFile(folder: string, name: string): Promise<void> {
  await remove(joinPath(folder, name));
  if (name.includes('/')) removeEmptyFolders(parentPath(joinPath(folder, name)), joinPath(folder, name.split('/')[0]));
}

async function readRecord(path: string): Promise<Ownership> {
  const text = (await readAll(path)).toString();
  return text.startsWith('{') ? (JSON.parse(text) as PendingRecord) : UNVERSIONED_RECORD;
}

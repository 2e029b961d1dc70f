/**
 * How a staged folder takes the place of an older one. Only the files that the caller lists as its own are removed,
 * and a crash at any moment leaves a whole folder for `wholeFolder` to find and for `settleReplacement` to put in place.
 */

import { linkSync, lstatSync } from 'node:fs';
import { basename } from 'node:path';
import { mapConcurrently } from '../support/async.js';
import { TfshardError } from '../support/errors.js';
import { copyFile, exists, makeFolder, readAll, remove, statusOf, writeAll, writeJson } from './files.js';
import { filesUnder, removeEmptyFolders } from './folders.js';
import { finalNameOf, PARTIAL_SUFFIX, syncFolder } from './local.js';
import { displayPath, isInside, joinPath, parentPath, schemeOf } from './paths.js';
import { storageFor } from './registry.js';
import { arrivingPathOf } from './stores/arriving.js';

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

/** Keeps a folder in a store whole for other programs, which know nothing of the staged one, while its files are overwritten. */
export interface StandIn {
  /** The staged files that are first copied to `STAND_IN_FOLDER`. */
  copied: readonly string[];
  /** The text of a keystone that points to those copies. */
  keystone: string;
  /** The old files that would mislead a reader of that keystone. */
  hidden: readonly string[];
}

/** It lies in the target. */
export const STAND_IN_FOLDER = `stand-in${INCOMPLETE_SUFFIX}`;

type Plan = Ownership & { standIn?: StandIn };
type PendingRecord = Plan & { formatVersion: number };

const FORMAT_VERSION = 1;
/** A record from before there was a format version is one line of text, and is of a dataset. */
const UNVERSIONED_RECORD: Ownership = { keystone: 'dataset_info.json', owned: [] };
const PARALLEL_COPIES = 16;

export function replacementOf(target: string, workFolder = target + INCOMPLETE_SUFFIX): Replacement {
  return { target, staged: joinPath(workFolder, 'staged'), pending: joinPath(workFolder, 'pending') };
}

/** For a model's folder, whose parent may not be ours to write in. */
export function replacementWithin(target: string): Replacement {
  return replacementOf(target, joinPath(target, `next${INCOMPLETE_SUFFIX}`));
}

export async function replaceFolder(
  paths: Replacement,
  ownership: Ownership,
  planStandIn?: (paths: Replacement) => Promise<StandIn>,
): Promise<void> {
  const { staged, target, pending } = paths;
  // A task that was killed, and run again, leaves these.
  for (const name of await filesUnder(staged)) if (name.endsWith(PARTIAL_SUFFIX)) await remove(joinPath(staged, name));
  await checkNamesAreFree(target, await filesUnder(staged), ownership.owned);
  if (!schemeOf(target)) syncFolder(staged);
  if (await canSwap(paths, ownership)) {
    if (await exists(target)) await rename(target, pending);
    await rename(staged, target);
    if (!schemeOf(target)) syncFolder(parentPath(target));
    return remove(pending);
  }
  const { keystone, owned } = ownership;
  const standIn = schemeOf(target) && owned.includes(keystone) ? await planStandIn?.(paths) : undefined;
  // A release that knows no stand-in still clears one, if it is the one to finish.
  const plan = { keystone, owned: standIn ? [...owned, STAND_IN_FOLDER] : owned, standIn };
  await writeJson(pending, { formatVersion: FORMAT_VERSION, ...plan } satisfies PendingRecord);
  await replaceFiles(paths, plan);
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
  await removeHalfWritten(parentPath(pending), async () => [basename(pending)]);
  const status = await statusOf(pending);
  if (!status) return;
  if (!status.isFolder) {
    await removeHalfWritten(target, () => filesUnder(paths.staged));
    return replaceFiles(paths, await readRecord(pending));
  }
  await ((await exists(target)) ? remove(pending) : rename(pending, target));
}

/** Where a reader finds the target's files whole, even if a replacement was cut short. */
export async function wholeFolder({ staged, target, pending }: Replacement): Promise<string> {
  const status = await statusOf(pending);
  if (!status) return target;
  if (!status.isFolder) return schemeOf(target) ? arrivingPathOf(staged, target) : staged;
  return (await exists(target)) ? target : pending;
}

const rename = (from: string, to: string): Promise<void> => storageFor(to).rename!(from, to);

/** Two renames serve only for a real folder that holds nothing of the user's. */
async function canSwap({ staged, target }: Replacement, { owned }: Ownership): Promise<boolean> {
  const storage = storageFor(target);
  if (!storage.rename || isInside(target, staged)) return false;
  if (!schemeOf(target) && lstatSync(target, { throwIfNoEntry: false })?.isSymbolicLink()) return false;
  const status = await statusOf(target);
  const ours = new Set(owned);
  return !status || (status.isFolder && (await storage.list(target)).every(({ name }) => ours.has(name)));
}

/** The staged files are linked or copied, not moved, so the staged folder is whole until the target is. */
async function replaceFiles(paths: Replacement, { keystone, owned, standIn }: Plan): Promise<void> {
  const { staged, target, pending } = paths;
  const names = (await filesUnder(staged)).filter((name) => name !== keystone);
  const place = (name: string): Promise<void> => linkOrCopy(joinPath(staged, name), joinPath(target, name));
  await (standIn ? raiseStandIn(paths, keystone, standIn) : remove(joinPath(target, keystone)));
  const kept = new Set(standIn && [...names, keystone, STAND_IN_FOLDER]);
  const copied = new Set(standIn?.copied);
  await forEach(
    owned.filter((name) => !kept.has(name)),
    (name) => removeFile(target, name),
  );
  // What was hidden comes back first.
  await forEach([...names.filter((name) => !copied.has(name)), ...copied], place);
  await place(keystone);
  if (standIn) await remove(joinPath(target, STAND_IN_FOLDER));
  if (!schemeOf(target)) syncFolder(target);
  await remove(pending);
  await remove(joinPath(staged, keystone));
}

async function raiseStandIn({ staged, target }: Replacement, keystone: string, standIn: StandIn): Promise<void> {
  await forEach(standIn.copied, (name) => copyFile(joinPath(staged, name), joinPath(target, STAND_IN_FOLDER, name)));
  await forEach(standIn.hidden, (name) => remove(joinPath(target, name)));
  await writeAll(joinPath(target, keystone), standIn.keystone);
}

function forEach(names: readonly string[], work: (name: string) => Promise<void>): Promise<unknown> {
  return mapConcurrently(names, PARALLEL_COPIES, work);
}

/** Where files are written under another name and then renamed, a kill leaves such copies of these. */
async function removeHalfWritten(folder: string, namesOf: () => Promise<string[]>): Promise<void> {
  if (!storageFor(folder).rename || !(await statusOf(folder))?.isFolder) return;
  const names = new Set(await namesOf());
  for (const { name } of await storageFor(folder).list(folder))
    if (name !== finalNameOf(name) && names.has(finalNameOf(name))) await remove(joinPath(folder, name));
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

async function readRecord(path: string): Promise<Plan> {
  const text = (await readAll(path)).toString();
  return text.startsWith('{') ? (JSON.parse(text) as PendingRecord) : UNVERSIONED_RECORD;
}

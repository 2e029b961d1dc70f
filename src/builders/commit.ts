/** How a staged version takes its place, so that a crash at any moment leaves something that the next run can settle. */
import { existsSync, renameSync } from 'node:fs';
import { INFO_FILE } from '../datasets/info.js';
import { copyFile, exists, remove, storageFor, writeAll } from '../storage/files.js';
import { PARTIAL_SUFFIX, syncFolder } from '../storage/local.js';
import { joinPath, parentPath, schemeOf } from '../storage/paths.js';
import { mapConcurrently } from '../support/async.js';

export interface CommitPaths {
  staged: string;
  target: string;
  /** Exists while a commit is under way: on a disk it is the old version, and in a store an object that says so. */
  pending: string;
}

const PARALLEL_COPIES = 16;

export async function commitVersion(paths: CommitPaths): Promise<void> {
  const { staged, target, pending } = paths;
  // A task that was killed, and run again, leaves these.
  for (const name of await namesIn(staged)) if (name.endsWith(PARTIAL_SUFFIX)) await remove(joinPath(staged, name));
  if (schemeOf(target)) {
    await writeAll(pending, 'the staged version is whole');
    return copyIntoPlace(paths);
  }
  syncFolder(staged);
  if (existsSync(target)) renameSync(target, pending);
  renameSync(staged, target);
  syncFolder(parentPath(target));
  await remove(pending);
}

/** On a disk, undoes a commit that stopped between its renames. In a store, finishes one. */
export async function settleCommit(paths: CommitPaths): Promise<void> {
  const { target, pending } = paths;
  if (!(await exists(pending))) return;
  if (schemeOf(target)) return copyIntoPlace(paths);
  if (existsSync(target)) await remove(pending);
  else renameSync(pending, target);
}

/** A store cannot rename. The file by which a dataset is recognised goes first and comes back last. */
async function copyIntoPlace({ staged, target, pending }: CommitPaths): Promise<void> {
  const names = await namesIn(staged);
  const copy = (name: string): Promise<void> => copyFile(joinPath(staged, name), joinPath(target, name));
  await remove(joinPath(target, INFO_FILE));
  await remove(target);
  await mapConcurrently(
    names.filter((name) => name !== INFO_FILE),
    PARALLEL_COPIES,
    copy,
  );
  await copy(INFO_FILE);
  await remove(pending);
}

async function namesIn(folder: string): Promise<string[]> {
  return (await storageFor(folder).list(folder)).map(({ name }) => name);
}

import { rmdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { compareText } from '../support/text.js';
import { archiveHolding } from './archives/mounts.js';
import { copyFile, makeFolder } from './files.js';
import { isInside, isPlainFileName, joinPath, parentPath, schemeOf } from './paths.js';
import { storageFor } from './registry.js';
import { withTemporaryFolder } from './temporary.js';

/** The files at any depth in a folder, by their paths from it, with `/`. */
export async function filesUnder(folder: string): Promise<string[]> {
  const files: string[] = [];
  for (const { name, isFolder } of (await storageFor(folder).list(folder)).filter((entry) =>
    isPlainFileName(entry.name.replace(/^\/+/, '')),
  )) {
    if (isFolder) for (const inner of await filesUnder(joinPath(folder, name))) files.push(`${name}/${inner}`);
    else files.push(name);
  }
  return files.sort(compareText);
}

export async function copyFiles(from: string, to: string, files: readonly string[]): Promise<void> {
  for (const file of files) {
    await makeFolder(parentPath(joinPath(to, file)));
    await copyFile(joinPath(from, file), joinPath(to, file));
  }
}

/** Gives `work` the folder itself or, if that is in an object store or an archive, a copy on this computer. */
export async function withLocalFolder<Result>(
  folder: string,
  work: (local: string) => Result | Promise<Result>,
): Promise<Result> {
  if (!schemeOf(folder) && !archiveHolding(folder)) return work(folder);
  return withTemporaryFolder(async (copy) => {
    await copyFiles(folder, copy, await filesUnder(folder));
    return work(copy);
  });
}

/** The same for one file. */
export async function withLocalFile<Result>(path: string, work: (local: string) => Promise<Result>): Promise<Result> {
  if (!schemeOf(path) && !archiveHolding(path)) return work(path);
  return withTemporaryFolder(async (folder) => {
    await copyFile(path, join(folder, basename(path)));
    return work(join(folder, basename(path)));
  });
}

/** Removes `innermost` and the folders above it, up to and including `outermost`, as long as they are empty. */
export function removeEmptyFolders(innermost: string, outermost = innermost): void {
  if (schemeOf(innermost)) return;
  try {
    for (let folder = innermost; isInside(outermost, folder); folder = parentPath(folder)) rmdirSync(folder);
  } catch {
    // It holds something, or has gone.
  }
}

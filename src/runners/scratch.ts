/** Folders for a command's working files, which every worker can reach. */
import { randomBytes } from 'node:crypto';
import { makeFolder, remove } from '../storage/files.js';
import { removeEmptyFolders } from '../storage/folders.js';
import { absolutePath, joinPath, parentPath, resolveDataDir } from '../storage/paths.js';
import { withTemporaryFolder } from '../storage/temporary.js';
import { isRemote } from './engines/registry.js';
import type { RunnerOptions } from './options.js';

export async function newSharedFolder({ scratchDir, dataDir }: RunnerOptions): Promise<string> {
  const folder = joinPath(
    scratchDir === undefined ? resolveDataDir(dataDir) : absolutePath(scratchDir),
    '.tfshard-jobs',
    randomBytes(8).toString('hex'),
  );
  await makeFolder(folder);
  return folder;
}

export async function removeSharedFolder(folder: string): Promise<void> {
  // A failure that led here is the one to report.
  await remove(folder).catch(() => {});
  removeEmptyFolders(parentPath(folder));
}

export async function withScratch<Result>(
  options: RunnerOptions,
  work: (folder: string) => Promise<Result>,
): Promise<Result> {
  if (options.scratchDir === undefined && !isRemote(options)) return withTemporaryFolder(work);
  const folder = await newSharedFolder(options);
  return work(folder).finally(() => removeSharedFolder(folder));
}

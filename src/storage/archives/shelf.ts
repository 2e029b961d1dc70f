/** What open archives keep: their tables and decompressed copies, in a temporary folder that lasts while any command runs. */
import { join } from 'node:path';
import { newTemporaryFolder, removeTemporaryFolder } from '../temporary.js';
import { mounts } from './mounts.js';

/** The last few compressed members that were read in ranges, oldest first. */
export const recentMembers = new Map<string, Buffer>();

let folder: string | undefined;
let fileCount = 0;
/** The signal of each command that runs. */
const keepers: (AbortSignal | undefined)[] = [];

export function newShelfPath(): string {
  return join((folder ??= newTemporaryFolder()), String(fileCount++));
}

/** Commands share what is opened, so opening can be stopped only while there is just one. */
export function shelfSignal(): AbortSignal | undefined {
  return new Set(keepers).size === 1 ? keepers[0] : undefined;
}

/** Archives stay open until the last such `work` in this process ends. */
export async function keepingArchives<Result>(
  signal: AbortSignal | undefined,
  work: () => Promise<Result>,
): Promise<Result> {
  keepers.push(signal);
  try {
    return await work();
  } finally {
    keepers.splice(keepers.indexOf(signal), 1);
    if (keepers.length === 0) {
      mounts.clear();
      recentMembers.clear();
      if (folder !== undefined) removeTemporaryFolder(folder);
      folder = undefined;
    }
  }
}

/** Folders on this computer. Each is named after its process, so that what a killed one leaves can be cleared by the next. */
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { listUnwatched } from './local.js';
import { ownerOf, processTag } from './processes.js';

const PREFIX = 'tfshard-tmp-';

const open = new Set<string>();
const removeAll = (): void => open.forEach(removeTemporaryFolder);
let hasSwept = false;

/** A new folder, which lasts until `removeTemporaryFolder` or the end of the process. */
export function newTemporaryFolder(): string {
  if (!hasSwept) {
    hasSwept = true;
    for (const name of listUnwatched(tmpdir()))
      if (name.startsWith(PREFIX) && ownerOf(name.slice(PREFIX.length))?.isAlive === false)
        removeTemporaryFolder(join(tmpdir(), name));
  }
  const folder = realpathSync(mkdtempSync(join(tmpdir(), `${PREFIX}${processTag()}-`)));
  if (open.size === 0) process.on('exit', removeAll);
  open.add(folder);
  return folder;
}

export function removeTemporaryFolder(folder: string): void {
  if (open.delete(folder) && open.size === 0) process.off('exit', removeAll);
  try {
    rmSync(folder, { recursive: true, force: true });
  } catch {
    // It is another user's.
  }
}

export async function withTemporaryFolder<Result>(work: (folder: string) => Result | Promise<Result>): Promise<Result> {
  const folder = newTemporaryFolder();
  try {
    return await work(folder);
  } finally {
    removeTemporaryFolder(folder);
  }
}

import { existsSync, mkdirSync, renameSync, rmdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { INCOMPLETE_SUFFIX } from '../datasets/locate.js';
import { makeFolder, remove, storageFor } from '../storage/files.js';
import { syncFolder } from '../storage/local.js';
import { withLock } from '../storage/lock.js';
import { displayPath, isInside, joinPath } from '../storage/paths.js';
import { messageOf, TfshardError } from '../support/errors.js';
import type { Observer } from '../support/events.js';

/**
 * The folder beside a version in which it is made:
 *
 *     1.0.0.incomplete/lock/       who is building
 *     1.0.0.incomplete/scratch/    spill files and converted inputs
 *     1.0.0.incomplete/staged/     the new version, until it is renamed into place
 *     1.0.0.incomplete/previous/   the old version, for the moment between the two renames
 */
export class Workspace {
  readonly staged: string;
  private readonly scratch: string;
  private readonly previous: string;
  private scratchCount = 0;

  constructor(
    readonly target: string,
    root: string,
  ) {
    [this.staged, this.scratch, this.previous] = ['staged', 'scratch', 'previous'].map((name) => joinPath(root, name));
  }

  async open(): Promise<void> {
    await this.clear();
    await makeFolder(this.staged);
    await makeFolder(this.scratch);
  }

  scratchPath(): string {
    return joinPath(this.scratch, String(this.scratchCount++));
  }

  commit(): void {
    syncFolder(this.staged);
    if (existsSync(this.target)) renameSync(this.target, this.previous);
    renameSync(this.staged, this.target);
    syncFolder(dirname(this.target));
  }

  /** Removes all work, after undoing a commit that stopped between its renames. */
  async clear(): Promise<void> {
    if (existsSync(this.previous) && !existsSync(this.target)) renameSync(this.previous, this.target);
    for (const folder of [this.scratch, this.staged, this.previous]) await remove(folder);
  }
}

/** Runs `work` as the only writer of a version's folder, and leaves nothing behind but what it commits. */
export async function withWorkspace<Result>(
  target: string,
  observer: Observer,
  work: (workspace: Workspace) => Promise<Result>,
): Promise<Result> {
  const root = target + INCOMPLETE_SUFFIX;
  const firstNewFolder = makeWritable(root);
  try {
    return await withLock(joinPath(root, 'lock'), observer, async () => {
      const workspace = new Workspace(target, root);
      try {
        await workspace.open();
        return await work(workspace);
      } finally {
        await workspace.clear();
      }
    });
  } finally {
    try {
      for (let folder = root; isInside(firstNewFolder ?? root, folder); folder = dirname(folder)) rmdirSync(folder);
    } catch {
      // The folder holds a dataset, or another build is waiting in it.
    }
  }
}

function makeWritable(folder: string): string | undefined {
  storageFor(folder);
  try {
    return mkdirSync(folder, { recursive: true });
  } catch (error) {
    throw new TfshardError(`cannot write to ${displayPath(dirname(folder))}: ${messageOf(error)}`, {
      hint: 'Choose a folder that you can write to.',
    });
  }
}

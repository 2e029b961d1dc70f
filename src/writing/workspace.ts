import { renameSync } from 'node:fs';
import { INFO_FILE } from '../datasets/metadata/info.js';
import { ownFilesOfVersion } from '../datasets/metadata/own-files.js';
import { standInForVersion } from '../datasets/metadata/stand-in.js';
import { Journal } from '../runners/journal.js';
import { makeFolder, placeFile, remove } from '../storage/files.js';
import { removeEmptyFolders } from '../storage/folders.js';
import { makeLocalFolder, syncFolder } from '../storage/local.js';
import { withLock } from '../storage/lock.js';
import { displayPath, isInside, joinPath, parentPath, schemeOf } from '../storage/paths.js';
import { reviewReads, type ReadLog, type ReadReview } from '../storage/read-log.js';
import { storageFor } from '../storage/registry.js';
import {
  INCOMPLETE_SUFFIX,
  replaceFolder,
  replacementOf,
  settleReplacement,
  type Replacement,
} from '../storage/replace.js';
import { checkInputsAreKept } from '../storage/same-file.js';
import { newWatch } from '../storage/watched-reads.js';
import { messageOf, TfshardError } from '../support/errors.js';
import type { Observer } from '../support/events.js';
import { packageVersion } from '../support/installation.js';

/** Raise it when scratch files change their form, so that no build resumes from those of another version. */
const SCRATCH_FORMAT = 2;

/**
 * The folder beside a version in which it is made:
 *
 *     1.0.0.incomplete/lock/      who is building
 *     1.0.0.incomplete/journal/   what the work is, and the tasks that have finished
 *     1.0.0.incomplete/reads/     the files that those tasks opened
 *     1.0.0.incomplete/scratch/   spill files and converted inputs
 *     1.0.0.incomplete/staged/    the new version, until it takes its place
 *     1.0.0.incomplete/pending    there while that happens
 */
export class Workspace implements Replacement {
  readonly staged: string;
  readonly pending: string;
  readonly reads: string;
  readonly lock: string;
  readonly journal: Journal;
  private readonly scratch: string;
  private watch = newWatch();
  private scratchCount = 0;
  private hasBegun = false;

  constructor(
    readonly target: string,
    root: string,
  ) {
    ({ staged: this.staged, pending: this.pending } = replacementOf(target, root));
    [this.scratch, this.reads, this.lock] = ['scratch', 'reads', 'lock'].map((name) => joinPath(root, name));
    this.journal = new Journal(joinPath(root, 'journal'));
  }

  /** What an earlier run finished is kept only if its `work` was the same, and nothing that it read has changed. Without one, nothing is. */
  async begin(work?: string, watch = this.watch): Promise<void> {
    const identity = work && `${packageVersion()} ${SCRATCH_FORMAT} ${work}`;
    this.hasBegun = true;
    this.watch = watch;
    const { changedFile, changedFolder } = await this.reviewReads();
    if (identity === undefined || (changedFile ?? changedFolder) || !(await this.journal.resume(identity))) {
      await this.clear();
      if (identity !== undefined) await this.journal.start(identity);
    }
    for (const folder of [this.staged, this.scratch, this.reads]) await makeFolder(folder);
  }

  /** The same calls give the same paths in every run. */
  scratchPath(): string {
    return joinPath(this.scratch, String(this.scratchCount++));
  }

  readLog(taskIndex: number): ReadLog {
    return { path: joinPath(this.reads, String(taskIndex)), ...this.watch };
  }

  reviewReads(): Promise<ReadReview> {
    return reviewReads(this.reads, this.watch);
  }

  /** Removes from the staging folder whatever else an earlier run left there. */
  async keepStaged(names: readonly string[]): Promise<void> {
    const kept = new Set(names);
    for (const { name } of await storageFor(this.staged).list(this.staged))
      if (!kept.has(name)) await remove(joinPath(this.staged, name));
  }

  /** Throws if committing the dataset of this name would replace one of these files. */
  async checkKeeps(name: string, inputs: Iterable<string>): Promise<void> {
    const owned = await ownFilesOfVersion(this.target, name);
    checkInputsAreKept(
      owned.map((file) => joinPath(this.target, file)),
      inputs,
    );
  }

  /** Puts the staged dataset of this name in the target's place. */
  async commit(name: string): Promise<void> {
    await this.journal.discard();
    const owned = await ownFilesOfVersion(this.target, name);
    await replaceFolder(this, { keystone: INFO_FILE, owned }, standInForVersion);
  }

  /** Where the target is one file, which `stagedFile` has become. */
  async commitFile(stagedFile: string): Promise<void> {
    if (schemeOf(this.target) || !isInside(this.staged, stagedFile) || schemeOf(stagedFile))
      return placeFile(stagedFile, this.target);
    renameSync(stagedFile, this.target);
    syncFolder(parentPath(this.target));
  }

  /** After a failure, keeps whatever the next run can use. */
  async abandon(): Promise<void> {
    await settleReplacement(this);
    if (!(this.hasBegun ? this.journal.hasEntries : await this.journal.exists())) await this.clear();
  }

  async clear(): Promise<void> {
    await this.journal.discard();
    for (const folder of [this.scratch, this.staged, this.reads]) await remove(folder);
  }
}

/** Runs `work` as the only writer of a version's folder. When it succeeds, nothing is left but what it commits. */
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
      await settleReplacement(workspace);
      const result = await work(workspace).catch(async (error: unknown) => {
        await workspace.abandon().catch(() => {});
        throw error;
      });
      await workspace.clear();
      return result;
    });
  } finally {
    removeEmptyFolders(root, firstNewFolder ?? root);
  }
}

/** In a store, the lock's claim is what shows that it can be written. */
function makeWritable(folder: string): string | undefined {
  storageFor(folder);
  try {
    return schemeOf(folder) ? undefined : makeLocalFolder(folder);
  } catch (error) {
    throw new TfshardError(`cannot write to ${displayPath(parentPath(folder))}: ${messageOf(error)}`, {
      hint: 'Choose a folder that you can write to, on a disk with room.',
    });
  }
}

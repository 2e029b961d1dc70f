/** Tasks list what they read in a file each, so that a later run can tell whether their results still hold. */

import { readJsonIfPresent, statusOf, writeAll } from './files.js';
import { joinPath } from './paths.js';
import { storageFor } from './registry.js';
import { parseRead, stampOf, watchingReads, type Reads, type Watch } from './watched-reads.js';

export interface ReadLog extends Watch {
  path: string;
}

export interface ReadReview {
  reads: Reads;
  /** A file, and a folder, that has changed since a task read it. */
  changedFile?: string;
  changedFolder?: string;
}

export async function loggingReads<Result>(log: ReadLog | undefined, work: () => Promise<Result>): Promise<Result> {
  if (!log) return work();
  const reads: Reads = new Map();
  const result = await watchingReads(reads, log, work);
  if (reads.size > 0) await writeAll(log.path, JSON.stringify([...reads]));
  return result;
}

export async function reviewReads(folder: string, { ownFolders }: Watch): Promise<ReadReview> {
  const review: ReadReview = { reads: new Map() };
  for (const { name } of (await statusOf(folder)) ? await storageFor(folder).list(folder) : []) {
    for (const [key, stamp] of (await readJsonIfPresent<[string, string][]>(joinPath(folder, name)).catch(() => [])) ??
      []) {
      if (review.reads.get(key) === stamp) continue;
      review.reads.set(key, stamp);
      const [kind, path] = parseRead(key);
      // Supplying a missing file is how a failed run is mended, and its finished tasks did without that file.
      if (kind === 'presence' || stampOf(kind, path, { since: Infinity, ownFolders }) === stamp) continue;
      review[kind === 'file' ? 'changedFile' : 'changedFolder'] ??= path;
    }
  }
  return review;
}

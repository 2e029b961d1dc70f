/**
 * The archives that this process has open. A member's path is the archive's own followed by the member's name, as in
 * `/data/pets.zip/cat/1.png`, and it can be read for as long as the archive is here.
 */
import { sep } from 'node:path';
import { schemeOf } from '../paths.js';
import type { ArchiveStorage } from './archive-storage.js';

export const mounts = new Map<string, ArchiveStorage>();

/** The innermost open archive that a path lies in. */
export function archiveHolding(path: string): ArchiveStorage | undefined {
  if (mounts.size === 0) return undefined;
  const separator = schemeOf(path) ? '/' : sep;
  for (let end = path.lastIndexOf(separator); end > 0; end = path.lastIndexOf(separator, end - 1)) {
    const archive = mounts.get(path.slice(0, end));
    if (archive) return archive;
  }
  return undefined;
}

/** The real file that a member's bytes come from. Any other path is itself. */
export function outermostFile(path: string): string {
  const archive = archiveHolding(path);
  return archive ? outermostFile(archive.facts.path) : path;
}

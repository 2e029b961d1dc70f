/** Finds the archives that a source names, and how each can be read. */
import {
  archiveKindOf,
  compressionOf,
  isArchiveName,
  notAnArchiveError,
  otherPackingOf,
} from '../../formats/archives.js';
import { seekableKindOf, seekablePath } from '../../formats/archives/open.js';
import { absolutePath, displayPath, isPath } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { type Inputs, listFiles, type Listing } from '../files/listing.js';

/** `file` is the archive itself, or a copy if it lies compressed in another. */
export interface OpenedArchive {
  kind: 'zip' | 'tar' | 'compressed tar';
  file: string;
}

/** Only an archive that an input leads through is opened, as the outer one of `train.tar/*.tar` is. */
export function listArchives(inputs: Inputs, ownFolders?: readonly string[]): Promise<Listing> {
  const given = [inputs].flat().filter(isPath).map(absolutePath);
  const opensArchive = (path: string): boolean =>
    given.some((input) => input.startsWith(path) && /[/\\]/.test(input.charAt(path.length)));
  return listFiles(inputs, { accepts: isArchiveName, opensArchive, ownFolders });
}

export async function openToRead(path: string, newPath: () => string): Promise<OpenedArchive> {
  const label = displayPath(path);
  if (await compressionOf(path)) {
    if (isArchiveName(path) || (await archiveKindOf(path)) === 'tar') return { kind: 'compressed tar', file: path };
    throw new TfshardError(`${label} is one compressed file, and has no members`, {
      hint: 'The other sources read it as it is, and download.extract(path) gives the plain file.',
    });
  }
  const file = await seekablePath(path, newPath);
  if (await otherPackingOf(file))
    throw await notAnArchiveError(
      file,
      label,
      'Unpack it yourself into --manual_dir, and read that with source.files.',
    );
  const kind = await seekableKindOf(file);
  if (kind) return { kind, file };
  const hint = 'source.archive reads zip and tar. Fetch it again, or use source.files for files as they are.';
  throw isArchiveName(path)
    ? await notAnArchiveError(file, label, hint)
    : new TfshardError(`${label} is not an archive`, { hint });
}

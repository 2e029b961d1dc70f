/** Opens an archive, so that its members can be read by their paths. */
import { ArchiveStorage } from '../../storage/archives/archive-storage.js';
import { type Member, MemberTable } from '../../storage/archives/member-table.js';
import { archiveHolding, mounts } from '../../storage/archives/mounts.js';
import { newShelfPath, shelfSignal } from '../../storage/archives/shelf.js';
import { readChunks, readUpTo, sizeOf, writeAll } from '../../storage/files.js';
import { displayPath, joinPath } from '../../storage/paths.js';
import type { FileStatus } from '../../storage/storage.js';
import { codeOf, TfshardError } from '../../support/errors.js';
import { KIB } from '../../support/numbers.js';
import { compressionOf, decompressFile } from './compressed.js';
import { archiveKindOf, isArchiveName, notAnArchiveError, otherPackingOf, withoutArchiveEnding } from './kinds.js';
import { indexArchive } from './members.js';
import { hasTarChecksum } from './tar-index.js';

const opening = new Map<string, Promise<void>>();

/** Does nothing if it is open and has not changed. */
export async function openArchive(path: string, status: FileStatus): Promise<void> {
  const known = mounts.get(path)?.facts.status;
  if (known?.size === status.size && known.stamp === status.stamp) return;
  if (!opening.has(path))
    opening.set(
      path,
      mount(path, status).finally(() => opening.delete(path)),
    );
  return opening.get(path);
}

/**
 * A path at which a file's content can be read in any order: its own or, if that means decompressing it,
 * a copy at `newPath()`.
 */
export async function seekablePath(path: string, newPath: () => string, signal?: AbortSignal): Promise<string> {
  const need = (await compressionOf(path)) ? 'copy' : await archiveHolding(path)?.needBeforeRanges(path);
  if (need === 'check') for await (const _chunk of readChunks(path));
  if (need !== 'copy') return path;
  const copy = newPath();
  await decompressFile(path, copy, displayPath(path), signal);
  return copy;
}

async function mount(path: string, status: FileStatus): Promise<void> {
  const [label, signal] = [displayPath(path), shelfSignal()];
  const file = await seekablePath(path, newShelfPath, signal).catch((error: unknown) => {
    if (codeOf(error) !== 'ENOSPC') throw error;
    throw new TfshardError(`there is no room to decompress ${label} in the temporary folder`, {
      hint: 'Set TMPDIR to a folder on a disk with room.',
    });
  });
  const kind = await seekableKindOf(file);
  if (!kind)
    throw await notAnArchiveError(
      file,
      label,
      'Fetch it again, unpack it yourself, or give it the name of what it is.',
    );
  const mountWith = async ({ bytes }: MemberTable): Promise<void> => {
    const tablePath = newShelfPath();
    await writeAll(tablePath, bytes);
    mounts.set(path, new ArchiveStorage({ path, status, file, tablePath }));
  };
  const table = await indexArchive(file, kind, label, signal);
  await mountWith(table);
  const misnamed = await misnamedMember(path, table);
  if (misnamed) await mountWith(MemberTable.of([{ ...misnamed, name: withoutArchiveEnding(misnamed.name) }]));
}

/** pandas gives the one file in `table.csv.tar.gz` that same name, though it is plain CSV. */
async function misnamedMember(archive: string, table: MemberTable): Promise<Member | undefined> {
  const [first, second] = table.entriesOf('');
  const member = second ? undefined : first?.[1];
  if (!member || !isArchiveName(member.name) || withoutArchiveEnding(member.name) === '') return undefined;
  const path = joinPath(archive, member.name);
  return (await archiveKindOf(path)) || (await otherPackingOf(path)) ? undefined : member;
}

/** Of a file that is not compressed. */
export async function seekableKindOf(file: string): Promise<'zip' | 'tar' | undefined> {
  if (await startsAsTar(file)) return 'tar';
  return (await archiveKindOf(file)) === 'zip' || (await endsAsZip(file)) ? 'zip' : undefined;
}

/** An empty tar is all zeros. */
async function startsAsTar(file: string): Promise<boolean> {
  const head = await readUpTo(file, 0, KIB);
  return hasTarChecksum(head) || head.equals(Buffer.alloc(KIB));
}

/** The last part of a split zip does not start as one, and nor does a zip that unpacks itself. */
async function endsAsZip(file: string): Promise<boolean> {
  return (await readUpTo(file, Math.max(0, (await sizeOf(file)) - KIB), KIB)).includes('PK\x05\x06');
}

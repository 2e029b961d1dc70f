/** Tells archives from plain files. */
import { readUpTo } from '../../storage/files.js';
import { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import { compressionOf, readUnpackedHead } from './compressed.js';
import { hasTarChecksum } from './tar-index.js';

/** A tar may be compressed too. `compressed` is any other compressed file. */
export type ArchiveKind = 'zip' | 'tar' | 'compressed';

/** Not `.npz` or `.xlsx`, which are zips with readers of their own. */
const ARCHIVE_ENDING = /\.(zip|tar|tgz|tbz2?|txz|tzst|tar\.(gz|bz2|xz|zstd?|lz4|lzma|z))$/i;

export function isArchiveName(path: string): boolean {
  return ARCHIVE_ENDING.test(path);
}

/** `pets` for `pets.tar.gz`. */
export function withoutArchiveEnding(name: string): string {
  return name.replace(ARCHIVE_ENDING, '');
}

/** Judged by content, since a URL's ending proves nothing. */
export async function archiveKindOf(path: string): Promise<ArchiveKind | undefined> {
  const head = await readUpTo(path, 0, 4);
  if (head[0] === 0x50 && head[1] === 0x4b && (head[2] === 3 || head[2] === 5)) return 'zip';
  if (hasTarChecksum(await readUnpackedHead(path))) return 'tar';
  return (await compressionOf(path)) && 'compressed';
}

const OTHER_PACKINGS: [name: string, start: RegExp][] = [
  ['7z', /^377abcaf271c/],
  ['RAR', /^526172211a07/],
  ['LZ4', /^04224d18/],
  ['compress', /^1f9d/],
  ['LZMA', /^5d0000/],
];

/** The name of a packed format that we know and do not unpack. */
export async function otherPackingOf(path: string): Promise<string | undefined> {
  const start = (await readUpTo(path, 0, 8)).toString('hex');
  return OTHER_PACKINGS.find(([, signature]) => signature.test(start))?.[0];
}

/** Says what a file is that was to be unpacked, and cannot be. */
export async function notAnArchiveError(path: string, label: string, hint: string): Promise<TfshardError> {
  const [packing, start] = [await otherPackingOf(path), (await readUpTo(path, 0, 40)).toString()];
  return new TfshardError(
    packing
      ? `${label} is packed with ${packing}, and only zip, tar, gzip, zstd, bzip2 and xz are unpacked`
      : `${label} is named as an archive, but ${start === '' ? 'is empty' : `starts with ${show(start)}`}`,
    { hint },
  );
}

/** Tells archives and compressed files from plain ones. */
import * as zlib from 'node:zlib';
import { readUpTo } from '../../storage/files.js';
import { KIB } from '../../support/numbers.js';
import { hasTarChecksum } from './tar-index.js';

export type ArchiveKind = 'zip' | 'tar' | 'gz';

export function isGzip(head: Uint8Array): boolean {
  return head[0] === 0x1f && head[1] === 0x8b && head[2] === 8;
}

/** The start of a file's content, unpacked if the file is gzipped. */
export async function readUnpackedHead(path: string): Promise<Buffer> {
  const head = await readUpTo(path, 0, 4 * KIB);
  try {
    return isGzip(head) ? zlib.gunzipSync(head, { finishFlush: zlib.constants.Z_SYNC_FLUSH }) : head;
  } catch {
    return head;
  }
}

/** Judged by content, since a URL's ending proves nothing. `tar` may be gzipped. */
export async function archiveKindOf(path: string): Promise<ArchiveKind | undefined> {
  const head = await readUpTo(path, 0, 4);
  if (head[0] === 0x50 && head[1] === 0x4b && (head[2] === 3 || head[2] === 5)) return 'zip';
  if (hasTarChecksum(await readUnpackedHead(path))) return 'tar';
  return isGzip(head) ? 'gz' : undefined;
}

const OTHER_PACKINGS: [name: string, start: RegExp][] = [
  ['bzip2', /^425a683[1-9]/],
  ['xz', /^fd377a585a00/],
  ['Zstandard', /^28b52ffd/],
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

/** The entries of a zip on any storage, from its central directory. */
import { isUtf8 } from 'node:buffer';
import { constants } from 'node:fs';
import type * as Yauzl from 'yauzl';
import { ENCRYPTED, type Member } from '../../storage/archives/member-table.js';
import { UnsupportedPacking } from '../../storage/compression/errors.js';
import { readSizeFor, readUpTo, sizeOf } from '../../storage/files.js';
import { messageOf, TfshardError } from '../../support/errors.js';
import { requireDependency } from '../../support/installation.js';
import { KIB } from '../../support/numbers.js';
import { show } from '../../support/text.js';

export interface ZipEntry extends Member {
  /** The content of a symbolic link is its target. */
  type: 'file' | 'folder' | 'symbolic link';
}

export const RENAME_HINT =
  'Unpack it yourself, as with unzip -O ENCODING or bsdtar --options hdrcharset=ENCODING, and give the folder.';

const UNICODE_PATH_FIELD = 0x7075;
const UTF8_FLAG = 0x800;

/** Names are as stored, but for backslashes. Errors are for `explained`. */
export async function* zipEntries(path: string, label: string): AsyncGenerator<ZipEntry> {
  const yauzl = requireDependency('yauzl') as typeof Yauzl;
  const fileSize = await sizeOf(path);
  try {
    const zip = await yauzl.fromRandomAccessReaderPromise(readerOf(yauzl, path), fileSize, { decodeStrings: false });
    for await (const entry of zip.eachEntry()) {
      const name = nameOf(yauzl, entry, label);
      const { relativeOffsetOfLocalHeader: start, uncompressedSize: size, compressedSize: storedSize } = entry;
      if (start + storedSize > fileSize) throw new Error(`it ends within ${show(name)}`);
      const isLink = ((entry.externalFileAttributes >>> 16) & constants.S_IFMT) === constants.S_IFLNK && size < 4 * KIB;
      yield {
        name,
        type: name.endsWith('/') ? 'folder' : isLink ? 'symbolic link' : 'file',
        start,
        size,
        storedSize,
        method: entry.isEncrypted() ? ENCRYPTED : entry.compressionMethod,
        crc: entry.crc32,
      };
    }
  } catch (error) {
    if (messageOf(error).startsWith('strong encryption'))
      throw new UnsupportedPacking('is locked with a password', 'Unpack it yourself, and give the folder.');
    if (messageOf(error).startsWith('multi-disk'))
      throw new UnsupportedPacking('is one part of a split zip', 'Join the parts first: zip -s 0 FILE --out whole.zip');
    throw error;
  }
}

function nameOf(yauzl: typeof Yauzl, entry: Yauzl.Entry, label: string): string {
  const { fileNameRaw: raw, extraFields, generalPurposeBitFlag: flags } = entry;
  // Many tools write UTF-8 names without setting the flag that says so.
  const name = yauzl.getFileNameLowLevel(flags | (isUtf8(raw) ? UTF8_FLAG : 0), raw, extraFields, false);
  const hasUnicodeName = isUtf8(raw) || extraFields.some(({ id }) => id === UNICODE_PATH_FIELD);
  // In Shift-JIS, GBK and Big5 the second byte of a character can be that of a backslash.
  if (hasUnicodeName || !/[\x81-\xfe]\\/.test(raw.toString('latin1'))) return name;
  throw new TfshardError(
    `${label}: the name ${show(name)} is not UTF-8, and seems to be in Shift-JIS or another double-byte encoding`,
    { hint: RENAME_HINT },
  );
}

/** yauzl makes two small reads for each entry, which are served from one large one. */
function readerOf(yauzl: typeof Yauzl, path: string): Yauzl.RandomAccessReader {
  let [window, windowStart]: [Buffer, number] = [Buffer.alloc(0), 0];
  const bytesAt = async (position: number, length: number): Promise<Buffer> => {
    if (position < windowStart || position + length > windowStart + window.length)
      [window, windowStart] = [
        await readUpTo(path, position, Math.max(length, readSizeFor(path, 256 * KIB))),
        position,
      ];
    if (position + length > windowStart + window.length) throw new Error('it ends within its directory');
    return window.subarray(position - windowStart, position - windowStart + length);
  };
  class Reader extends yauzl.RandomAccessReader {
    override read(
      target: Buffer,
      offset: number,
      length: number,
      position: number,
      done: (error: Error | null) => void,
    ): void {
      bytesAt(position, length).then((bytes) => (bytes.copy(target, offset), done(null)), done);
    }
  }
  return new Reader();
}

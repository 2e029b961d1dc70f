/** Reads a member out of `file`: a zip, or an uncompressed tar. Errors are for `unpackingError` to explain. */
import { inflateRawSync } from 'node:zlib';
import { crc32 } from '../../support/crc32.js';
import { GIB, KIB, MIB } from '../../support/numbers.js';
import { type Codec, CODECS } from '../compression/codecs.js';
import { UnsupportedPacking } from '../compression/errors.js';
import { readRange, readSizeFor, readUpTo } from '../files.js';
import { ENCRYPTED, IN_TAR, LINK_TO_NO_FILE, type Member } from './member-table.js';

/** Up to this size, a compressed member is unpacked in memory. */
export const SMALL_MEMBER_BYTES = 8 * MIB;

const STORED = 0;
const DEFLATED = 8;
const ZIP_CODECS: Record<number, Codec> = { [DEFLATED]: 'deflate', 12: 'bzip2', 20: 'zstd', 93: 'zstd' };
const OTHER_METHODS: Record<number, string> = {
  1: 'Shrink',
  6: 'Implode',
  9: 'Deflate64',
  14: 'LZMA',
  95: 'xz',
  98: 'PPMd',
};
const LOCAL_HEADER_BYTES = 30;
const LOCAL_HEADER_SIGNATURE = 0x04034b50;
/** Room for the name and the extra fields of most local headers, so that one read gets a header and what follows it. */
const USUAL_HEADER_BYTES = KIB / 2;

export function isStored({ method }: Member): boolean {
  return method === IN_TAR || method === STORED;
}

export async function contentStartOf(file: string, member: Member): Promise<number> {
  if (member.method === IN_TAR) return member.start;
  return member.start + headerLength(await readUpTo(file, member.start, LOCAL_HEADER_BYTES));
}

/** In a zip, the size and the checksum are checked. `readAhead` reads the file too, and may serve many members from one read. */
export async function readMember(
  file: string,
  member: Member,
  readAhead?: (position: number, length: number) => Promise<Buffer>,
): Promise<Buffer> {
  const { start, size, storedSize, method } = member;
  if (size >= 2 * GIB) throw new UnsupportedPacking('is too large to be one value', 'A value has less than 2 GiB.');
  if (method === IN_TAR) {
    const held = await readAhead?.(start, size);
    return held?.length === size ? held : readRange(file, start, start + size);
  }
  if ((method !== STORED && method !== DEFLATED) || Math.max(size, storedSize) > SMALL_MEMBER_BYTES) {
    const chunks: Buffer[] = [];
    for await (const chunk of memberChunks(file, member)) chunks.push(chunk);
    return Buffer.concat(chunks);
  }
  const length = USUAL_HEADER_BYTES + storedSize;
  const bytes = await (readAhead?.(start, length) ?? readUpTo(file, start, length));
  const [from, to] = [headerLength(bytes), headerLength(bytes) + storedSize];
  const stored = to <= bytes.length ? bytes.subarray(from, to) : await readRange(file, start + from, start + to);
  const content = method === STORED || storedSize === 0 ? stored : inflate(stored, size);
  checkContent(member, content.length, crc32(content));
  return content;
}

/** In a zip, the size and the checksum are checked after the last chunk. */
export async function* memberChunks(file: string, member: Member): AsyncGenerator<Buffer> {
  checkIsReadable(member);
  const stored = rangeChunks(file, await contentStartOf(file, member), member.storedSize);
  if (member.method === IN_TAR) return void (yield* stored);
  let [size, crc] = [0, 0];
  for await (const chunk of isStored(member) || member.storedSize === 0
    ? stored
    : CODECS[ZIP_CODECS[member.method]](stored)) {
    if ((size += chunk.length) > member.size) break;
    crc = crc32(chunk, crc);
    yield chunk;
  }
  checkContent(member, size, crc);
}

function checkIsReadable(member: Member): void {
  const { method } = member;
  if (isStored(member) || method in ZIP_CODECS) return;
  if (method === ENCRYPTED)
    throw new UnsupportedPacking('is locked with a password', 'Unpack the archive yourself, and give the folder.');
  if (method === LINK_TO_NO_FILE) {
    throw new UnsupportedPacking(
      'is a link that leads to no file in the archive',
      'Unpack the archive and give the folder, or pack it again with tar --dereference.',
    );
  }
  throw new UnsupportedPacking(
    `is compressed with ${OTHER_METHODS[method] ?? `method ${method}`}, and in a zip only Deflate, bzip2 and zstd are read`,
    'Unpack the archive yourself, as with 7z x, and give the folder.',
  );
}

async function* rangeChunks(file: string, start: number, length: number): AsyncGenerator<Buffer> {
  const [step, end] = [readSizeFor(file, MIB), start + length];
  for (let position = start; position < end; position += step)
    yield readRange(file, position, Math.min(end, position + step));
}

function headerLength(bytes: Buffer): number {
  if (bytes.length < LOCAL_HEADER_BYTES || bytes.readUInt32LE(0) !== LOCAL_HEADER_SIGNATURE)
    throw new Error(`it does not lie where the archive's directory says`);
  return LOCAL_HEADER_BYTES + bytes.readUInt16LE(26) + bytes.readUInt16LE(28);
}

function inflate(stored: Buffer, size: number): Buffer {
  try {
    return inflateRawSync(stored, { chunkSize: size + 64, maxOutputLength: size + 1 });
  } catch (error) {
    throw error instanceof RangeError ? wrongSize() : error;
  }
}

const wrongSize = (): Error => new Error(`it has another size than the archive's directory says`);

function checkContent(member: Member, size: number, crc: number): void {
  if (size !== member.size) throw wrongSize();
  if (crc !== member.crc) throw new Error('it fails its checksum');
}

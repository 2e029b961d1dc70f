/** Single compressed files. They are known by their content, since a name proves nothing. */
import * as zlib from 'node:zlib';
import { type Codec, CODECS } from '../../storage/compression/codecs.js';
import { readChunks, readUpTo, writeChunks } from '../../storage/files.js';
import { KIB } from '../../support/numbers.js';
import { startsLikeTfrecord } from '../tfrecord/records.js';
import { Budget, explained } from './guards.js';

const HEAD_BYTES = 4 * KIB;
const SIGNATURES: [Codec, RegExp][] = [
  ['gzip', /^1f8b08/],
  // With the start of a block or of the end mark, since text could begin with `BZh1`.
  ['bzip2', /^425a683[1-9](31415926|17724538)/],
  ['xz', /^fd377a585a00/],
  // pzstd begins with a frame to skip.
  ['zstd', /^(28b52ffd|5.2a4d18)/],
];
const AS_FAR_AS_IT_GOES = { finishFlush: zlib.constants.Z_SYNC_FLUSH };

/** A file's name without a last `.gz`, `.zst`, `.bz2` or the like. */
export function withoutCompression(name: string): string {
  return name.replace(/\.(gz|bz2|xz|zstd?|zlib|zz)$/i, '');
}

export function isGzip(head: Uint8Array): boolean {
  return head[0] === 0x1f && head[1] === 0x8b && head[2] === 8;
}

export async function compressionOf(path: string): Promise<Codec | undefined> {
  return codecOf(await readUpTo(path, 0, HEAD_BYTES));
}

function codecOf(head: Buffer): Codec | undefined {
  // A record's length can look like any signature.
  if (startsLikeTfrecord(head)) return undefined;
  const start = head.toString('hex', 0, 8);
  return SIGNATURES.find(([, signature]) => signature.test(start))?.[0] ?? (isZlibTfrecord(head) ? 'zlib' : undefined);
}

/** Text such as `x^2` or `80` passes for a zlib header, so only a TFRecord's own checksum, or no records at all, settles it. */
function isZlibTfrecord(head: Buffer): boolean {
  if (head.length < 8 || (head[0] & 0x8f) !== 8 || head.readUInt16BE(0) % 31 !== 0) return false;
  try {
    return startsLikeTfrecord(zlib.inflateSync(head, AS_FAR_AS_IT_GOES)) || zlib.inflateSync(head).length === 0;
  } catch {
    return false;
  }
}

/** The start of a file's content, decompressed if need be. Where that fails it is the file's own start, and reading says why. */
export async function readUnpackedHead(path: string): Promise<Buffer> {
  const head = await readUpTo(path, 0, HEAD_BYTES);
  const codec = codecOf(head);
  if (!codec) return head;
  try {
    if (codec === 'gzip' || codec === 'zlib') return zlib.unzipSync(head, AS_FAR_AS_IT_GOES);
    let content = Buffer.alloc(0);
    for await (const chunk of CODECS[codec](readChunks(path)))
      if ((content = Buffer.concat([content, chunk])).length >= HEAD_BYTES) break;
    return content;
  } catch {
    return head;
  }
}

/** A file's content, decompressed if need be. */
export async function* readUnpackedChunks(path: string): AsyncGenerator<Buffer> {
  const codec = await compressionOf(path);
  yield* codec ? CODECS[codec](readChunks(path)) : readChunks(path);
}

export function decompressFile(source: string, target: string, label: string, signal?: AbortSignal): Promise<void> {
  return explained(label, () => writeChunks(target, new Budget(label, signal).watch(readUnpackedChunks(source))));
}

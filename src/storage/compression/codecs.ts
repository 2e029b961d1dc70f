/** Streaming decompression. Each codec checks what checksums its format has, and reads files that were joined with `cat`. */
import { pipeline, Readable, type Transform } from 'node:stream';
import * as zlib from 'node:zlib';
import { KIB } from '../../support/numbers.js';
import { decompressBzip2 } from './bzip2.js';
import { decompressXz } from './xz.js';
import { decompressZstd } from './zstd.js';

/** The chunks that it is given must not be empty. Those that it gives are the caller's to keep. */
export type Decompress = (chunks: AsyncIterable<Buffer>) => AsyncIterable<Buffer>;

function throughZlib(create: (options: zlib.ZlibOptions) => Transform): Decompress {
  // An error at either end reaches whoever reads the result.
  return (chunks) => pipeline(Readable.from(chunks, { highWaterMark: 1 }), create({ chunkSize: 256 * KIB }), () => {});
}

export const CODECS = {
  gzip: throughZlib(zlib.createGunzip),
  zlib: throughZlib(zlib.createInflate),
  deflate: throughZlib(zlib.createInflateRaw),
  bzip2: decompressBzip2,
  xz: decompressXz,
  zstd: decompressZstd,
} satisfies Record<string, Decompress>;

export type Codec = keyof typeof CODECS;

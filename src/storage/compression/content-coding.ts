/** Some servers send a `Content-Encoding` though none was asked for. TFDS undoes it, so its checksums are of the decoded file. */
import { createReadStream, renameSync, rmSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { createBrotliDecompress, createGunzip, createInflate } from 'node:zlib';
import { readUpTo, writeChunks } from '../files.js';

const DECODERS = { gzip: createGunzip, deflate: createInflate, br: createBrotliDecompress };

export type Coding = keyof typeof DECODERS;

/** Other values, such as `aws-chunked` or a character set, change no byte. */
export function codingOf(header = ''): Coding | undefined {
  return /\b(gzip|deflate|br)\b/.exec(header.toLowerCase())?.[1] as Coding | undefined;
}

export function encodedPathsOf(partial: string): Record<Coding, string> {
  return { gzip: `${partial}.gzip`, deflate: `${partial}.deflate`, br: `${partial}.br` };
}

/** Turns `from` into `to`. `names` are those that the file goes by. */
export async function decodeFile(
  coding: Coding,
  from: string,
  to: string,
  names: readonly (string | undefined)[],
  { signal, onBytes }: { signal?: AbortSignal; onBytes: (received: number, total: undefined) => void },
): Promise<void> {
  if (coding === 'gzip' && !(await isGzip(from))) return renameSync(from, to);
  async function* counted(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    let size = 0;
    for await (const chunk of chunks) {
      onBytes((size += chunk.length), undefined);
      yield chunk;
    }
  }
  const write = (chunks: AsyncIterable<Buffer>): Promise<void> => writeChunks(to, counted(chunks), { durable: true });
  await pipeline(createReadStream(from), DECODERS[coding](), write, { signal });
  // A server may give a .gz file's own packing as its encoding.
  const isOwnPacking = coding === 'gzip' && names.some((name) => /\.t?gz$/i.test(name ?? '')) && !(await isGzip(to));
  if (isOwnPacking) renameSync(from, to);
  else rmSync(from);
}

async function isGzip(path: string): Promise<boolean> {
  return (await readUpTo(path, 0, 2)).toString('hex') === '1f8b';
}

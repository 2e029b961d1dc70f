import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { limit, limitError } from '../../support/limits.js';
import { GIB } from '../../support/numbers.js';
import { newTemporaryFolder, removeTemporaryFolder } from '../temporary.js';

export interface DecodedCopy {
  folder: string;
  path: string;
  size: number;
}

const KEPT_BYTES = 2 * GIB;

/** A gzipped object has no size or ranges until it has been unpacked, so a process keeps the last few on its disk. */
export class DecodedCopies {
  private readonly copies = new Map<string, DecodedCopy>();
  private bytes = 0;

  /** `key` changes with the content. */
  async of(key: string, open: () => Readable): Promise<DecodedCopy> {
    if (!this.copies.has(key)) this.keep(key, await decode(open()));
    return this.copies.get(key)!;
  }

  private keep(key: string, copy: DecodedCopy): void {
    if (this.copies.has(key)) return removeTemporaryFolder(copy.folder);
    for (const [oldKey, old] of this.copies) {
      if (this.bytes <= KEPT_BYTES) break;
      removeTemporaryFolder(old.folder);
      this.copies.delete(oldKey);
      this.bytes -= old.size;
    }
    this.bytes += copy.size;
    this.copies.set(key, copy);
  }
}

async function decode(packed: Readable): Promise<DecodedCopy> {
  const folder = newTemporaryFolder();
  const copy = { folder, path: join(folder, 'decoded'), size: 0 };
  const maxBytes = limit('ARCHIVE_BYTES');
  async function* counted(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      if ((copy.size += chunk.length) > maxBytes) throw limitError('ARCHIVE_BYTES', 'its unpacked size');
      yield chunk;
    }
  }
  try {
    await pipeline(packed, createGunzip(), counted, createWriteStream(copy.path));
    return copy;
  } catch (error) {
    removeTemporaryFolder(folder);
    throw error;
  }
}

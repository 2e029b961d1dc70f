import { closeSync, createReadStream, openSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { MIB } from '../../../support/numbers.js';
import { newTemporaryFolder, removeTemporaryFolder } from '../../temporary.js';
import type { Content } from './client.js';

const MEMORY_BYTES = 16 * MIB;

/** A file's bytes, kept until they have been sent, since a broken upload to HDFS cannot be taken up again. */
export class Spool implements Content {
  size = 0;
  private readonly held: Buffer[] = [];
  private disk: { folder: string; path: string; descriptor: number } | undefined;

  add(bytes: Uint8Array): void {
    this.size += bytes.length;
    if (this.size <= MEMORY_BYTES) return void this.held.push(Buffer.from(bytes));
    if (!this.disk) {
      const folder = newTemporaryFolder();
      const path = join(folder, 'upload');
      this.disk = { folder, path, descriptor: openSync(path, 'wx') };
    }
    for (const chunk of [...this.held.splice(0), bytes]) writeFileSync(this.disk.descriptor, chunk);
  }

  open(): Buffer | Readable {
    return this.disk ? createReadStream(this.disk.path, { highWaterMark: MIB }) : Buffer.concat(this.held);
  }

  release(): void {
    if (!this.disk) return;
    closeSync(this.disk.descriptor);
    removeTemporaryFolder(this.disk.folder);
    this.disk = undefined;
  }
}

import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { codeOf } from '../support/errors.js';
import { MIB } from '../support/numbers.js';
import type { FileStatus, FileWriter, FolderEntry, Storage, WriteOptions } from './storage.js';

/** Only sources list files and read ranges, and their files are known, so these need not pass through watched-reads.ts. */
const openUnwatched = fs.openSync;
export const statUnwatched = fs.statSync;
export const listUnwatched = fs.readdirSync;

/** A file has this ending until it is whole. */
export const PARTIAL_SUFFIX = '.partial';

export function partialNameFor(path: string): string {
  return `${path}.${randomBytes(4).toString('hex')}${PARTIAL_SUFFIX}`;
}

/** Reads a file of settings or credentials, if it is there. No record of what a module read may name it. */
export function readUnwatched(path: string): Buffer | undefined {
  if (!statIfPresent(path)?.isFile()) return undefined;
  const descriptor = openUnwatched(path, 'r');
  try {
    return fs.readFileSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** The name that a file which is still being written will have. */
export function finalNameOf(name: string): string {
  return name.replace(/\.[\da-f]{8}\.partial$/, '');
}

/**
 * Files on this computer. The calls are synchronous inside: a worker has nothing else to do meanwhile,
 * and a trip through the thread pool costs more than reading a small file.
 */
export const localStorage: Storage = {
  async status(path: string): Promise<FileStatus | undefined> {
    const found = statIfPresent(path);
    return (
      found && {
        isFolder: found.isDirectory(),
        size: found.size,
        stamp: String(found.mtimeMs),
        modified: found.mtimeMs,
      }
    );
  },

  async list(folder: string): Promise<FolderEntry[]> {
    return listUnwatched(folder, { withFileTypes: true }).map((entry) => ({
      name: entry.name,
      isFolder: (entry.isSymbolicLink() ? statIfPresent(join(folder, entry.name)) : entry)?.isDirectory() ?? false,
    }));
  },

  async readInto(path: string, target: Uint8Array, position: number): Promise<number> {
    const descriptor = openUnwatched(path, 'r');
    try {
      let filled = 0;
      while (filled < target.length) {
        const count = fs.readSync(descriptor, target, filled, target.length - filled, position + filled);
        if (count === 0) break;
        filled += count;
      }
      return filled;
    } finally {
      fs.closeSync(descriptor);
    }
  },

  async readAll(path: string): Promise<Buffer> {
    return fs.readFileSync(path);
  },

  async create(path: string, { durable = false }: WriteOptions = {}): Promise<FileWriter> {
    const partial = partialNameFor(path);
    const descriptor = fs.openSync(partial, 'wx');
    const flusher = durable ? new Flusher(descriptor) : undefined;
    let isOpen = true;
    const release = (): void => {
      if (!isOpen) return;
      isOpen = false;
      fs.closeSync(descriptor);
    };
    return {
      async write(bytes) {
        for (let written = 0; written < bytes.length;) written += fs.writeSync(descriptor, bytes, written);
        await flusher?.wrote(bytes.length);
      },
      async close() {
        await flusher?.settle();
        if (durable) fs.fsyncSync(descriptor);
        release();
        fs.renameSync(partial, path);
      },
      async abandon() {
        await flusher?.settle().catch(() => {});
        try {
          release();
          fs.rmSync(partial, { force: true });
        } catch {
          // The failure that led here is the one to report.
        }
      },
    };
  },

  async makeFolder(path: string): Promise<void> {
    makeLocalFolder(path);
  },

  async rename(from: string, to: string): Promise<void> {
    fs.renameSync(from, to);
  },

  async remove(path: string): Promise<void> {
    fs.rmSync(path, { recursive: true, force: true });
  },
};

const FLUSH_STEP_BYTES = 8 * MIB;

/** Sends a large file to the disk while it is still being written, so that little is left to wait for at its end. */
class Flusher {
  private unflushed = 0;
  private running: Promise<void> | undefined;
  private failure: Error | undefined;

  constructor(private readonly descriptor: number) {}

  async wrote(bytes: number): Promise<void> {
    if ((this.unflushed += bytes) < FLUSH_STEP_BYTES) return;
    this.unflushed = 0;
    // Only a turn of the event loop shows that the last flush has ended.
    if (this.running) await new Promise(setImmediate);
    this.running ??= new Promise((resolve) =>
      fs.fdatasync(this.descriptor, (error) => {
        // The system reports a lost write only once.
        this.failure ??= error ?? undefined;
        this.running = undefined;
        resolve();
      }),
    );
  }

  async settle(): Promise<void> {
    await this.running;
    if (this.failure) throw this.failure;
  }
}

/** Makes a folder and those above it, and returns the first that was new. */
export function makeLocalFolder(path: string): string | undefined {
  try {
    return fs.mkdirSync(path, { recursive: true });
  } catch (error) {
    if (codeOf(error) !== 'ENOENT' || dirname(path) === path) throw error;
    // Node's recursive call reports a read-only or full disk as ENOENT. Plain calls give the cause.
    const first = makeLocalFolder(dirname(path));
    fs.mkdirSync(path);
    return first ?? path;
  }
}

/** Makes a folder's entries, and so the renames into it, survive a power cut. */
export function syncFolder(path: string): void {
  if (process.platform === 'win32') return;
  const descriptor = fs.openSync(path, 'r');
  try {
    fs.fsyncSync(descriptor);
  } catch (error) {
    // Some network file systems cannot sync a folder.
    if (codeOf(error) !== 'EINVAL' && codeOf(error) !== 'ENOTSUP') throw error;
  } finally {
    fs.closeSync(descriptor);
  }
}

function statIfPresent(path: string): fs.Stats | undefined {
  try {
    return statUnwatched(path, { throwIfNoEntry: false });
  } catch (error) {
    if (codeOf(error) === 'ENOTDIR' || codeOf(error) === 'ELOOP') return undefined;
    throw error;
  }
}

import { messageOf, TfshardError } from '../support/errors.js';
import { MIB } from '../support/numbers.js';
import { archiveHolding } from './archives/mounts.js';
import { readablePath } from './mirror.js';
import { displayPath, schemeOf } from './paths.js';
import { storageFor } from './registry.js';
import type { FileStatus, FileWriter, Storage, WriteOptions } from './storage.js';

/** A request to a store costs as much as megabytes of its content, so reads there are larger than suits a disk. */
export function readSizeFor(path: string, onDisk: number): number {
  const archive = archiveHolding(path);
  if (archive) return readSizeFor(archive.facts.file, onDisk);
  return schemeOf(readablePath(path)) ? Math.max(onDisk, 4 * MIB) : onDisk;
}

function reading<Result>(given: string, read: (storage: Storage, path: string) => Promise<Result>): Promise<Result> {
  const path = readablePath(given);
  return read(storageFor(path), path);
}

export async function statusOf(path: string): Promise<FileStatus | undefined> {
  return reading(path, (storage, found) => storage.status(found));
}

export async function exists(path: string): Promise<boolean> {
  return (await statusOf(path)) !== undefined;
}

export async function sizeOf(path: string): Promise<number> {
  const status = await statusOf(path);
  if (!status || status.isFolder) throw new TfshardError(`${displayPath(path)} is missing`);
  return status.size;
}

export async function readAll(path: string): Promise<Buffer> {
  return reading(path, (storage, found) => storage.readAll(found));
}

/** Up to `length` bytes from `start`; fewer only at the end of the file. */
export function readUpTo(path: string, start: number, length: number): Promise<Buffer> {
  return readInto(path, Buffer.allocUnsafeSlow(length), start);
}

/** Returns the part of `target` that was filled. */
export async function readInto(path: string, target: Buffer, start: number): Promise<Buffer> {
  return target.subarray(0, await reading(path, (storage, found) => storage.readInto(found, target, start)));
}

export async function readExactly(path: string, target: Uint8Array, start: number): Promise<void> {
  const count = await reading(path, (storage, found) => storage.readInto(found, target, start));
  if (count < target.length) {
    throw new TfshardError(`${displayPath(path)} ends before offset ${start + target.length}`, {
      hint: 'The file is cut off, or it changed while it was being read.',
    });
  }
}

export async function readRange(path: string, start: number, end: number): Promise<Buffer> {
  const bytes = Buffer.allocUnsafeSlow(end - start);
  await readExactly(path, bytes, start);
  return bytes;
}

export async function* readChunks(path: string, exactBytes?: number): AsyncGenerator<Buffer> {
  const archive = archiveHolding(path);
  if (archive && exactBytes === undefined) return void (yield* archive.readChunks(path));
  const chunkBytes = exactBytes ?? readSizeFor(path, MIB);
  for (let position = 0; ; position += chunkBytes) {
    const chunk = await readUpTo(path, position, chunkBytes);
    if (chunk.length > 0) yield chunk;
    if (chunk.length < chunkBytes) return;
  }
}

/** Runs `fill` on a new file, which appears only if `fill` succeeds. */
export async function writeWith<Result>(
  path: string,
  fill: (writer: FileWriter) => Promise<Result>,
  options?: WriteOptions,
): Promise<Result> {
  const writer = await storageFor(path).create(path, options);
  try {
    const result = await fill(writer);
    await writer.close();
    return result;
  } catch (error) {
    await writer.abandon();
    throw error;
  }
}

export async function writeAll(path: string, data: string | Uint8Array, options?: WriteOptions): Promise<void> {
  await writeWith(path, (writer) => writer.write(typeof data === 'string' ? Buffer.from(data) : data), options);
}

export async function writeChunks(
  path: string,
  chunks: AsyncIterable<Uint8Array>,
  options?: WriteOptions,
): Promise<void> {
  await writeWith(
    path,
    async (writer) => {
      for await (const chunk of chunks) await writer.write(chunk);
    },
    options,
  );
}

export async function copyFile(from: string, to: string): Promise<void> {
  const storage = storageFor(to);
  await (storage.copy && storage === storageFor(from)
    ? storage.copy(from, to)
    : writeChunks(to, readChunks(from), { durable: true }));
}

/** Puts a file in the place of any other. Where that takes a copy, the first file stays. */
export async function placeFile(from: string, to: string): Promise<void> {
  const storage = storageFor(to);
  const canRename = schemeOf(to) && rootOf(from) === rootOf(to);
  await (storage.rename && canRename ? storage.rename(from, to) : copyFile(from, to));
}

const rootOf = (url: string): string => url.split('/', 3).join('/');

export async function writeJson(path: string, value: unknown): Promise<void> {
  await writeAll(path, `${JSON.stringify(value, null, 2)}\n`, { durable: true });
}

export async function readJsonIfPresent<Value>(path: string): Promise<Value | undefined> {
  if (!(await exists(path))) return undefined;
  const text = (await readAll(path)).toString();
  try {
    return JSON.parse(text) as Value;
  } catch (error) {
    throw new TfshardError(`${displayPath(path)} is not valid JSON: ${messageOf(error)}`);
  }
}

export async function makeFolder(path: string): Promise<void> {
  await storageFor(path).makeFolder(path);
}

export async function remove(path: string): Promise<void> {
  await storageFor(path).remove(path);
}

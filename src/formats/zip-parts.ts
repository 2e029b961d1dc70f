/** Reads the parts of a file that is a zip archive inside, such as a workbook or an `.npz`, with nothing written to disk. */
import { pipeline, Readable } from 'node:stream';
import { createInflateRaw } from 'node:zlib';
import type * as Yauzl from 'yauzl';
import { readExactly, readRange, readSizeFor, sizeOf } from '../storage/files.js';
import { messageOf, TfshardError } from '../support/errors.js';
import { crc32 } from '../support/crc32.js';
import { requireDependency } from '../support/installation.js';
import { limit, limitError } from '../support/limits.js';
import { KIB } from '../support/numbers.js';
import { show } from '../support/text.js';

const STORED = 0;
const DEFLATED = 8;
const CHUNK_BYTES = 256 * KIB;

export function startsLikeZip(head: Buffer): boolean {
  return ['504b0304', '504b0506'].includes(head.toString('hex', 0, 4));
}

export class ZipParts {
  private unpackedBytes = 0;

  static async open(path: string, label: string): Promise<ZipParts> {
    const yauzl = requireDependency('yauzl') as typeof Yauzl;
    const size = await sizeOf(path);
    class FileReader extends yauzl.RandomAccessReader {
      override read(target: Buffer, offset: number, length: number, at: number, done: (error: Error | null) => void) {
        if (at + length > size) return done(new Error('its directory points past its end'));
        readExactly(path, target.subarray(offset, offset + length), at).then(() => done(null), done);
      }
    }
    try {
      const options = { decodeStrings: false, autoClose: false };
      const zip = await yauzl.fromRandomAccessReaderPromise(new FileReader(), size, options);
      if (zip.entryCount > limit('ARCHIVE_ENTRIES'))
        throw limitError('ARCHIVE_ENTRIES', `the number of entries in ${label}`);
      const entries = new Map<string, Yauzl.Entry>();
      for await (const entry of zip.eachEntry()) entries.set(entry.fileNameRaw.toString().replaceAll('\\', '/'), entry);
      return new ZipParts(path, label, zip, entries);
    } catch (error) {
      throw damaged(label, error);
    }
  }

  private constructor(
    private readonly path: string,
    readonly label: string,
    private readonly zip: Yauzl.ZipFile,
    private readonly entries: ReadonlyMap<string, Yauzl.Entry>,
  ) {}

  get names(): string[] {
    return [...this.entries.keys()];
  }

  /** The content of one of `names`. Its checksum is tested after the last chunk. */
  async *read(name: string): AsyncGenerator<Buffer> {
    const [entry, maxBytes] = [this.entries.get(name)!, limit('ARCHIVE_BYTES')];
    if (entry.isEncrypted() || ![STORED, DEFLATED].includes(entry.compressionMethod)) {
      const fault = entry.isEncrypted() ? 'has a password' : 'is not compressed with Deflate';
      throw new TfshardError(`${show(name)} in ${this.label} ${fault}`, {
        hint: 'Save the file again with the program that made it.',
      });
    }
    try {
      const { fileDataStart } = await this.zip.readLocalFileHeaderPromise(entry, { minimal: true });
      const packed = this.readBytes(fileDataStart, fileDataStart + entry.compressedSize);
      const chunks: AsyncIterable<Buffer> =
        entry.compressionMethod === STORED
          ? packed
          : pipeline(
              Readable.from(packed, { objectMode: false }),
              createInflateRaw({ chunkSize: CHUNK_BYTES }),
              () => {},
            );
      let [crc, size] = [0, 0];
      for await (const chunk of chunks) {
        if ((size += chunk.length) > entry.uncompressedSize) throw new Error(`${show(name)} is longer than it says`);
        if ((this.unpackedBytes += chunk.length) > maxBytes)
          throw limitError('ARCHIVE_BYTES', `the unpacked size of ${this.label}`);
        crc = crc32(chunk, crc);
        yield chunk;
      }
      if (crc !== entry.crc32) throw new Error(`${show(name)} fails its checksum`);
    } catch (error) {
      throw damaged(this.label, error);
    }
  }

  /** Up to `length` bytes from the start of one of `names`. They do not count towards the limit on unpacked bytes. */
  async readStart(name: string, length: number): Promise<Buffer> {
    let start = Buffer.alloc(0);
    for await (const chunk of new ZipParts(this.path, this.label, this.zip, this.entries).read(name)) {
      start = Buffer.concat([start, chunk]);
      if (start.length >= length) break;
    }
    return start.subarray(0, length);
  }

  private async *readBytes(start: number, end: number): AsyncGenerator<Buffer> {
    const step = readSizeFor(this.path, CHUNK_BYTES);
    for (let at = start; at < end; at += step) yield await readRange(this.path, at, Math.min(end, at + step));
  }
}

function damaged(label: string, error: unknown): TfshardError {
  if (error instanceof TfshardError) return error;
  return new TfshardError(`${label} cannot be unpacked: ${messageOf(error)}`, {
    hint: 'The file is damaged or cut off. Fetch it again.',
    cause: error,
  });
}

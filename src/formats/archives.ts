/** Unpacks zip, tar, tar.gz and gz onto the local disk. */
import * as fs from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import * as zlib from 'node:zlib';
import type { ReadEntry } from 'tar';
import type * as Yauzl from 'yauzl';
import { readChunks, readUpTo, writeChunks } from '../storage/files.js';
import { isInside } from '../storage/paths.js';
import { codeOf, messageOf, TfshardError } from '../support/errors.js';
import { requireDependency } from '../support/installation.js';
import { limit, limitError } from '../support/limits.js';
import { KIB } from '../support/numbers.js';
import { show } from '../support/text.js';

export type ArchiveKind = 'zip' | 'tar' | 'gz';

export function isGzip(head: Uint8Array): boolean {
  return head[0] === 0x1f && head[1] === 0x8b && head[2] === 8;
}

/** The start of a file's content, unpacked if the file is gzipped. */
export async function readUnpackedHead(path: string): Promise<Buffer> {
  const head = await readUpTo(path, 0, 4 * KIB);
  try {
    return isGzip(head) ? zlib.gunzipSync(head, { finishFlush: zlib.constants.Z_SYNC_FLUSH }) : head;
  } catch {
    return head;
  }
}

/** Judged by content, since a URL's ending proves nothing. `tar` may be gzipped. */
export async function archiveKindOf(path: string): Promise<ArchiveKind | undefined> {
  const head = await readUpTo(path, 0, 4);
  if (head[0] === 0x50 && head[1] === 0x4b && (head[2] === 3 || head[2] === 5)) return 'zip';
  if (hasTarChecksum(await readUnpackedHead(path))) return 'tar';
  return isGzip(head) ? 'gz' : undefined;
}

const OTHER_PACKINGS: [name: string, start: RegExp][] = [
  ['bzip2', /^425a683[1-9]/],
  ['xz', /^fd377a585a00/],
  ['Zstandard', /^28b52ffd/],
  ['7z', /^377abcaf271c/],
  ['RAR', /^526172211a07/],
  ['LZ4', /^04224d18/],
  ['compress', /^1f9d/],
  ['LZMA', /^5d0000/],
];

/** The name of a packed format that we know and do not unpack. */
export async function otherPackingOf(path: string): Promise<string | undefined> {
  const start = (await readUpTo(path, 0, 8)).toString('hex');
  return OTHER_PACKINGS.find(([, signature]) => signature.test(start))?.[0];
}

function hasTarChecksum(head: Buffer): boolean {
  const total = head.subarray(0, 512).reduce((sum, byte, index) => sum + (index >= 148 && index < 156 ? 32 : byte), 0);
  return head.length >= 512 && parseInt(head.toString('latin1', 148, 156), 8) === total;
}

export async function gunzipFile(source: string, target: string, label: string): Promise<void> {
  const budget = new Budget(label);
  await explained(label, () =>
    pipeline(readChunks(source), zlib.createGunzip({ chunkSize: 256 * KIB }), (chunks: AsyncIterable<Buffer>) =>
      writeChunks(target, budget.watch(chunks)),
    ),
  );
}

/** `target` must be a folder of our own, with no links in it. `wants` may pick entries of a zip archive. */
export async function extractArchive(
  source: string,
  kind: 'zip' | 'tar',
  target: string,
  label: string,
  wants?: (name: string) => boolean,
): Promise<void> {
  const tree = new SafeTree(fs.realpathSync(target), label);
  await explained(label, async () => {
    await (kind === 'zip' ? extractZip(source, tree, wants) : extractTar(source, tree));
    tree.makeLinks();
  });
}

async function explained(label: string, unpack: () => Promise<unknown>): Promise<void> {
  try {
    await unpack();
  } catch (error) {
    if (error instanceof TfshardError || codeOf(error) === 'ENOSPC') throw error;
    throw new TfshardError(`${label} cannot be unpacked: ${messageOf(error)}`, {
      hint: 'The file is damaged or cut off. Fetch it again.',
      cause: error,
    });
  }
}

class Budget {
  private bytes = limit('ARCHIVE_BYTES');
  private entries = limit('ARCHIVE_ENTRIES');

  constructor(private readonly label: string) {}

  countEntry(): void {
    if (--this.entries < 0) throw limitError('ARCHIVE_ENTRIES', `the number of entries in ${this.label}`);
  }

  async *watch(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      if ((this.bytes -= chunk.length) < 0) throw limitError('ARCHIVE_BYTES', `the unpacked size of ${this.label}`);
      yield chunk;
    }
  }
}

const RENAME_HINT =
  'Unpack it yourself, as with unzip -O ENCODING or bsdtar --options hdrcharset=ENCODING, and give the folder.';

/** Writes entries under a root. Links are made last, so that no entry is ever written through one. */
class SafeTree {
  private readonly budget: Budget;
  private readonly links: { name: string; target: string; isHard: boolean }[] = [];
  /** Files whose names had to be changed to be written, so that two members could end up as one. */
  private readonly renamed = new Set<string>();

  constructor(
    private readonly root: string,
    readonly label: string,
  ) {
    this.budget = new Budget(label);
  }

  addFolder(name: string): void {
    this.budget.countEntry();
    fs.mkdirSync(this.place(name), { recursive: true });
  }

  async addFile(name: string, content: AsyncIterable<Buffer>): Promise<void> {
    this.addFolder(dirname(this.relative(name)));
    const path = this.place(name);
    const isRenamed = /[\ufffd\\]/.test(name);
    if ((isRenamed || this.renamed.has(path)) && fs.existsSync(path)) {
      const cause = name.includes('\ufffd') ? 'their names are not UTF-8' : 'a backslash is taken for a slash';
      throw new TfshardError(`${this.label}: two members would both be unpacked as ${show(name)}, since ${cause}`, {
        hint: RENAME_HINT,
      });
    }
    if (isRenamed) this.renamed.add(path);
    const descriptor = fs.openSync(path, 'w');
    try {
      for await (const chunk of this.budget.watch(content)) fs.writeFileSync(descriptor, chunk);
    } finally {
      fs.closeSync(descriptor);
    }
  }

  addLink(name: string, target: string, isHard: boolean): void {
    this.addFolder(dirname(this.relative(name)));
    this.links.push({ name, target, isHard });
  }

  makeLinks(): void {
    // All their folders exist by now, so no link can stand where another link's parent does.
    for (const { name, target } of this.links.filter(({ isHard }) => isHard))
      fs.linkSync(this.place(target), this.place(name));
    const symbolic = this.links.filter(({ isHard }) => !isHard);
    for (const { name, target } of symbolic) {
      if (!isInside(this.root, resolve(dirname(this.place(name)), target)))
        throw this.escapes(`the link ${show(name)}`);
      fs.symlinkSync(target, this.place(name));
    }
    // A chain of links can leave the root although each of them alone stays in it.
    for (const { name } of symbolic) {
      const path = this.place(name);
      if (!fs.existsSync(path)) fs.rmSync(path);
      else if (!isInside(this.root, fs.realpathSync.native(path))) throw this.escapes(`the link ${show(name)}`);
    }
  }

  private relative(name: string): string {
    const slashed = name.replaceAll('\\', '/');
    if (/^(\/|[a-z]:)/i.test(slashed) || slashed.split('/').includes('..'))
      throw this.escapes(`the entry ${show(name)}`);
    return slashed;
  }

  private place(name: string): string {
    return join(this.root, this.relative(name));
  }

  private escapes(what: string): TfshardError {
    return new TfshardError(`${this.label}: ${what} would lead outside the folder that it is unpacked into`, {
      hint: 'Do not trust this archive.',
    });
  }
}

const UNICODE_PATH_FIELD = 0x7075;

async function extractZip(source: string, tree: SafeTree, wants?: (name: string) => boolean): Promise<void> {
  const yauzl = requireDependency('yauzl') as typeof Yauzl;
  const zip = await yauzl.openPromise(source, { decodeStrings: false });
  for await (const entry of zip.eachEntry()) {
    // Many tools write UTF-8 names without setting the flag that says so.
    const isUtf8 = !entry.fileNameRaw.toString().includes('\ufffd');
    const name = yauzl.getFileNameLowLevel(
      entry.generalPurposeBitFlag | (isUtf8 ? 0x800 : 0),
      entry.fileNameRaw,
      entry.extraFields,
      false,
    );
    const hasUnicodeName = isUtf8 || entry.extraFields.some(({ id }) => id === UNICODE_PATH_FIELD);
    // In Shift-JIS, GBK and Big5 the second byte of a character can be that of a backslash.
    if (!hasUnicodeName && /[\x81-\xfe]\\/.test(entry.fileNameRaw.toString('latin1'))) {
      throw new TfshardError(
        `${tree.label}: the name ${show(name)} is not UTF-8, and seems to be in Shift-JIS or another double-byte encoding`,
        { hint: RENAME_HINT },
      );
    }
    if (wants && !wants(name)) continue;
    if (name.endsWith('/')) {
      tree.addFolder(name);
      continue;
    }
    const content = withCrcCheck(await zip.openReadStreamPromise(entry), entry.crc32, name);
    const isLink =
      ((entry.externalFileAttributes >>> 16) & fs.constants.S_IFMT) === fs.constants.S_IFLNK &&
      entry.uncompressedSize < 4 * KIB;
    if (isLink)
      tree.addLink(name, Buffer.concat((await Readable.from(content).toArray()) as Buffer[]).toString(), false);
    else await tree.addFile(name, content);
  }
}

async function* withCrcCheck(chunks: AsyncIterable<Buffer>, expected: number, name: string): AsyncGenerator<Buffer> {
  const { crc32 } = requireDependency('@node-rs/crc32') as typeof import('@node-rs/crc32');
  let crc = 0;
  for await (const chunk of chunks) {
    crc = crc32(chunk, crc);
    yield chunk;
  }
  if (crc !== expected) throw new Error(`${show(name)} fails its checksum`);
}

async function extractTar(source: string, tree: SafeTree): Promise<void> {
  const { Parser } = await import('tar');
  const addEntry = async (entry: ReadEntry): Promise<void> => {
    if (['File', 'OldFile', 'ContiguousFile'].includes(entry.type)) return tree.addFile(entry.path, entry);
    if (entry.type === 'Directory') tree.addFolder(entry.path);
    else if (entry.type === 'SymbolicLink' || entry.type === 'Link')
      tree.addLink(entry.path, entry.linkpath ?? '', entry.type === 'Link');
    else throw new Error(`${show(entry.path)} is a ${entry.type}, not a file, folder or link`);
    entry.resume();
  };
  const input = fs.createReadStream(source);
  const content = isGzip(await readUpTo(source, 0, 3)) ? input.pipe(zlib.createGunzip()) : input;
  try {
    await new Promise<void>((done, fail) => {
      let written = Promise.resolve();
      const parser = new Parser({
        strict: true,
        onReadEntry: (entry) => void (written = written.then(() => addEntry(entry))).catch(fail),
      });
      const sparse = new TfshardError(`${tree.label} holds a sparse file, which cannot be unpacked`, {
        hint: 'Unpack it with tar, or pack it again without --sparse.',
      });
      parser.on('meta', (header: string) => header.includes(' GNU.sparse.') && fail(sparse));
      parser.on('ignoredEntry', (entry: ReadEntry) =>
        fail(
          entry.type === 'SparseFile'
            ? sparse
            : new Error(`${show(entry.path)} is a ${entry.type}, which cannot be unpacked`),
        ),
      );
      parser.on('error', fail).on('end', () => void written.then(done, fail));
      input.on('error', fail);
      content.on('error', fail).pipe(parser as unknown as NodeJS.WritableStream);
    });
  } finally {
    input.destroy();
  }
}

/** Unpacks zip and tar archives onto the local disk. */
import * as fs from 'node:fs';
import { Readable } from 'node:stream';
import type { ReadEntry } from 'tar';
import type * as Yauzl from 'yauzl';
import { TfshardError } from '../../support/errors.js';
import { requireDependency } from '../../support/installation.js';
import { KIB } from '../../support/numbers.js';
import { show } from '../../support/text.js';
import { readUnpackedChunks } from './compressed.js';
import { explained } from './guards.js';
import { RENAME_HINT, SafeTree } from './safe-tree.js';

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
  const input = Readable.from(readUnpackedChunks(source), { highWaterMark: 1 });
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
      input.on('error', fail).pipe(parser as unknown as NodeJS.WritableStream);
    });
  } finally {
    input.destroy();
  }
}

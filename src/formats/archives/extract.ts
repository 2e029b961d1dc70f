/** Unpacks zip and tar archives onto the local disk. */
import { realpathSync } from 'node:fs';
import { Readable } from 'node:stream';
import type { ReadEntry } from 'tar';
import { memberChunks, readMember } from '../../storage/archives/member-content.js';
import { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import { readUnpackedChunks } from './compressed.js';
import { explained } from './guards.js';
import { SafeTree } from './safe-tree.js';
import { sparseFileError } from './tar-index.js';
import { zipEntries } from './zip-index.js';

/** `target` must be a folder of our own, with no links in it. `wants` may pick entries of a zip archive. */
export async function extractArchive(
  source: string,
  kind: 'zip' | 'tar',
  target: string,
  label: string,
  wants?: (name: string) => boolean,
): Promise<void> {
  const tree = new SafeTree(realpathSync(target), label);
  await explained(label, async () => {
    await (kind === 'zip' ? extractZip(source, tree, wants) : extractTar(source, tree));
    tree.makeLinks();
  });
}

async function extractZip(source: string, tree: SafeTree, wants?: (name: string) => boolean): Promise<void> {
  for await (const entry of zipEntries(source, tree.label)) {
    const { name, type } = entry;
    if (wants && !wants(name)) continue;
    await explained(`${show(name)} in ${tree.label}`, async () => {
      if (type === 'folder') tree.addFolder(name);
      else if (type === 'file') await tree.addFile(name, memberChunks(source, entry));
      else tree.addSymbolicLink(name, (await readMember(source, entry)).toString());
    });
  }
}

async function extractTar(source: string, tree: SafeTree): Promise<void> {
  const { Parser } = await import('tar');
  const specialEntry = ({ path, type }: ReadEntry): TfshardError =>
    type === 'SparseFile'
      ? sparseFileError(tree.label)
      : new TfshardError(`${tree.label}: ${show(path)} is a ${type}, not a file, folder or link`, {
          hint: 'Unpack it with tar, or pack it again without that entry.',
        });
  const addEntry = async (entry: ReadEntry): Promise<void> => {
    if (['File', 'OldFile', 'ContiguousFile'].includes(entry.type)) return tree.addFile(entry.path, entry);
    if (entry.type === 'Directory' || entry.type === 'GNUDumpDir') tree.addFolder(entry.path);
    else if (entry.type === 'Link') tree.addHardLink(entry.path, entry.linkpath ?? '');
    else if (entry.type === 'SymbolicLink') tree.addSymbolicLink(entry.path, entry.linkpath ?? '');
    else throw specialEntry(entry);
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
      parser.on('meta', (header: string) => header.includes(' GNU.sparse.') && fail(sparseFileError(tree.label)));
      parser.on('ignoredEntry', (entry: ReadEntry) => entry.type !== 'TapeVolumeHeader' && fail(specialEntry(entry)));
      parser.on('error', fail).on('end', () => void written.then(done, fail));
      input.on('error', fail).pipe(parser as unknown as NodeJS.WritableStream);
    });
  } finally {
    input.destroy();
  }
}

/** The members of a compressed tar, which can only be read from its start. */
import { join } from 'node:path';
import { unpackingError } from '../../storage/compression/errors.js';
import { readRange, writeWith } from '../../storage/files.js';
import { newTemporaryFolder, removeTemporaryFolder } from '../../storage/temporary.js';
import { show } from '../../support/text.js';
import { readUnpackedChunks } from './compressed.js';
import { Budget } from './guards.js';
import { checkMemberSize, type Choose, mayHaveContent, type MemberContent } from './in-order.js';
import { damagedTarError, entriesByName, followLink, tarEntries, type TarEntry } from './tar-index.js';
import { StreamWindow } from './windows.js';

type StreamedEntry = TarEntry & { read: () => Promise<Buffer> };

/** `wants` is `choose` without its effects, for looking ahead. */
export async function* streamTar(
  path: string,
  label: string,
  { choose, wants }: { choose: Choose; wants: (stored: string) => boolean },
): AsyncGenerator<MemberContent> {
  const [budget, links] = [new Budget(label), new LinkedFiles(path, label, wants)];
  try {
    for await (const entry of streamedEntries(path, label)) {
      const name = mayHaveContent(entry) ? choose(entry.name) : undefined;
      if (name === undefined) continue;
      const bytes = await (entry.type === 'file' ? entry.read() : links.contentOf(entry));
      if (!bytes) continue;
      budget.countBytes(bytes.length);
      yield { name, bytes };
    }
  } catch (error) {
    throw unpackingError(label, error);
  } finally {
    links.close();
  }
}

/** An entry can be read until the next is asked for. */
async function* streamedEntries(path: string, label: string): AsyncGenerator<StreamedEntry> {
  const window = new StreamWindow(new Budget(label).watch(readUnpackedChunks(path)));
  const read = async (entry: TarEntry): Promise<Buffer> => {
    checkMemberSize(entry, label);
    const bytes = await window.read(entry.start, entry.size);
    if (bytes.length < entry.size) throw damagedTarError(label, `it ends within ${show(entry.name)}`);
    // A few small members that are kept must not keep a chunk each.
    return bytes.length < bytes.buffer.byteLength ? Buffer.from(bytes) : bytes;
  };
  try {
    for await (const entry of tarEntries(window, label)) yield { ...entry, read: () => read(entry) };
    await window.readToEnd();
  } finally {
    await window.close();
  }
}

/** A link's file has gone by, or is yet to come. At the first link, two more passes find all such files and set them aside. */
class LinkedFiles {
  private byName: Map<string, TarEntry[]> | undefined;
  private folder: string | undefined;
  /** From a file's place in the tar to its place in the copy. */
  private readonly places = new Map<number, number>();

  constructor(
    private readonly path: string,
    private readonly label: string,
    private readonly wants: (stored: string) => boolean,
  ) {}

  /** Undefined for a link to a folder. */
  async contentOf(link: TarEntry): Promise<Buffer | undefined> {
    const { type, start, size } = followLink(link, (this.byName ??= await this.setAside()), this.label);
    const place = this.places.get(start)!;
    return type === 'file' ? readRange(join(this.folder!, 'linked'), place, place + size) : undefined;
  }

  close(): void {
    if (this.folder !== undefined) removeTemporaryFolder(this.folder);
  }

  private async setAside(): Promise<Map<string, TarEntry[]>> {
    const { path, label } = this;
    const byName = await entriesByName(streamedEntries(path, label));
    const links = [...byName.values()].flat().filter(({ type, name }) => type.endsWith('link') && this.wants(name));
    const starts = new Set(links.map((link) => followLink(link, byName, label).start));
    await writeWith(join((this.folder = newTemporaryFolder()), 'linked'), async (copy) => {
      let place = 0;
      for await (const { type, start, size, read } of streamedEntries(path, label)) {
        if (!starts.delete(start) || type !== 'file') continue;
        await copy.write(await read());
        this.places.set(start, place);
        place += size;
        if (starts.size === 0) break;
      }
    });
    return byName;
  }
}

import { sep } from 'node:path';
import { TfshardError, UsageError } from '../../support/errors.js';
import { unpackingError } from '../compression/errors.js';
import { readAll, readExactly, writeChunks } from '../files.js';
import { localStorage } from '../local.js';
import { displayPath, schemeOf } from '../paths.js';
import type { FileStatus, FolderEntry, Storage } from '../storage.js';
import { contentStartOf, isStored, memberChunks, readMember, SMALL_MEMBER_BYTES } from './member-content.js';
import { IN_TAR, type Member, MemberTable } from './member-table.js';
import { newShelfPath, recentMembers } from './shelf.js';

/** All that another process needs to read an archive's members. */
export interface ArchiveFacts {
  path: string;
  /** That of `path` when it was indexed. */
  status: FileStatus;
  /** Where the members are read from: `path`, or a decompressed copy. */
  file: string;
  tablePath: string;
}

const RECENT_MEMBERS = 4;

/** The members of one archive, as files that can only be read. */
export class ArchiveStorage implements Storage {
  private table: Promise<MemberTable> | undefined;
  private lastStart: [header: number, content: number] | undefined;
  private readonly copies = new Map<string, Promise<string>>();

  constructor(readonly facts: ArchiveFacts) {}

  async status(path: string): Promise<FileStatus | undefined> {
    const [table, name] = [await this.members(), this.nameOf(path)];
    const member = table.find(name);
    if (member) return this.statusOf(member);
    return table.hasFolder(name) ? { isFolder: true, size: 0, stamp: '', modified: 0 } : undefined;
  }

  /** The archive's own path stands for its root. */
  async list(folder: string): Promise<FolderEntry[]> {
    return Array.from((await this.members()).entriesOf(this.nameOf(folder)), ([name, member]) => ({
      name,
      isFolder: !member,
      status: member && this.statusOf(member),
    }));
  }

  readAll(path: string): Promise<Buffer> {
    return this.reading(path, (member) => readMember(this.facts.file, member));
  }

  async *readChunks(path: string): AsyncGenerator<Buffer> {
    const member = await this.find(path);
    try {
      yield* memberChunks(this.facts.file, member);
    } catch (error) {
      throw unpackingError(displayPath(path), error);
    }
  }

  readInto(path: string, whole: Uint8Array, position: number): Promise<number> {
    return this.reading(path, async (member) => {
      const target = whole.subarray(0, Math.max(0, member.size - position));
      const end = position + target.length;
      if (isStored(member)) await readExactly(this.facts.file, target, (await this.contentStart(member)) + position);
      else if (member.size <= SMALL_MEMBER_BYTES) target.set((await this.inMemory(member)).subarray(position, end));
      else if (end <= SMALL_MEMBER_BYTES) target.set((await this.head(member, end)).subarray(position, end));
      else await localStorage.readInto(await this.copyOf(path), target, position);
      return target.length;
    });
  }

  /** A member that is read in ranges needs a `copy` first, or a `check` since no range shows its checksum, or nothing. */
  async needBeforeRanges(path: string): Promise<'copy' | 'check' | undefined> {
    const member = await this.find(path);
    if (isStored(member)) return member.method === IN_TAR ? undefined : 'check';
    return member.size > SMALL_MEMBER_BYTES ? 'copy' : undefined;
  }

  readonly create = refuseWriting;
  readonly makeFolder = refuseWriting;
  readonly remove = refuseWriting;

  private members(): Promise<MemberTable> {
    return (this.table ??= readAll(this.facts.tablePath).then((bytes) => new MemberTable(bytes)));
  }

  private nameOf(path: string): string {
    const name = path.slice(this.facts.path.length + 1);
    return sep === '/' || schemeOf(path) ? name : name.replaceAll(sep, '/');
  }

  /** A zip's checksums survive a copy of the archive, which its time does not. */
  private statusOf({ size, method, crc }: Member): FileStatus {
    const { stamp, modified } = this.facts.status;
    return { isFolder: false, size, modified, stamp: method === IN_TAR ? stamp : `crc ${crc}` };
  }

  private async find(path: string): Promise<Member> {
    const member = (await this.members()).find(this.nameOf(path));
    if (member) return member;
    throw Object.assign(new TfshardError(`${displayPath(path)} is not a file in the archive`), { code: 'ENOENT' });
  }

  private async reading<Result>(path: string, read: (member: Member) => Promise<Result>): Promise<Result> {
    const member = await this.find(path);
    try {
      return await read(member);
    } catch (error) {
      throw unpackingError(displayPath(path), error);
    }
  }

  private async contentStart(member: Member): Promise<number> {
    if (this.lastStart?.[0] !== member.start)
      this.lastStart = [member.start, await contentStartOf(this.facts.file, member)];
    return this.lastStart[1];
  }

  private async inMemory(member: Member): Promise<Buffer> {
    const key = `${this.facts.tablePath} ${member.name}`;
    const content = recentMembers.get(key) ?? (await readMember(this.facts.file, member));
    recentMembers.delete(key);
    recentMembers.set(key, content);
    if (recentMembers.size > RECENT_MEMBERS) recentMembers.delete(recentMembers.keys().next().value!);
    return content;
  }

  private async head(member: Member, length: number): Promise<Buffer> {
    const chunks: Buffer[] = [];
    for await (const chunk of memberChunks(this.facts.file, member)) {
      chunks.push(chunk);
      if ((length -= chunk.length) <= 0) break;
    }
    return Buffer.concat(chunks);
  }

  /** For readers that have not asked `needBeforeRanges`. Each process makes its own. */
  private copyOf(path: string): Promise<string> {
    if (!this.copies.has(path)) {
      const copy = newShelfPath();
      this.copies.set(
        path,
        writeChunks(copy, this.readChunks(path)).then(() => copy),
      );
    }
    return this.copies.get(path)!;
  }
}

async function refuseWriting(path: string): Promise<never> {
  throw new UsageError(`${displayPath(path)} lies in an archive, and cannot be written`);
}

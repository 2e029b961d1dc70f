/** The members of a zip or a plain tar in the archive's own order, for reading each where it lies. */
import { readMember } from '../../storage/archives/member-content.js';
import { IN_TAR, type Member, type MemberTable } from '../../storage/archives/member-table.js';
import { unpackingError } from '../../storage/compression/errors.js';
import { readUpTo, sizeOf } from '../../storage/files.js';
import { limit, limitError } from '../../support/limits.js';
import { MIB } from '../../support/numbers.js';
import { Budget, explained } from './guards.js';
import { indexArchive, plainName } from './members.js';
import { entriesByName, followLink, tarEntries, type TarEntry } from './tar-index.js';
import { FileWindow } from './windows.js';
import { zipEntries } from './zip-index.js';

export interface MemberContent {
  /** The path from the archive's root, with `/`. */
  name: string;
  bytes: Buffer;
}

/** Takes a name as it is stored. Gives the name that the member goes by, or undefined if it is not wanted. */
export type Choose = (stored: string) => string | undefined;

/** A link has the content of its file. Only the directory or the headers are read. */
export async function* listInOrder(
  file: string,
  kind: 'zip' | 'tar',
  label: string,
  choose: Choose,
): AsyncGenerator<Member> {
  const budget = new Budget(label);
  try {
    for await (const member of kind === 'zip' ? listZip(file, label, choose) : listTar(file, label, choose)) {
      budget.countBytes(member.size);
      checkMemberSize(member, label);
      yield member;
    }
  } catch (error) {
    throw unpackingError(label, error);
  }
}

export async function* readInOrder(
  file: string,
  label: string,
  members: Iterable<Member> | AsyncIterable<Member>,
): AsyncGenerator<MemberContent> {
  const window = new FileWindow(file, await sizeOf(file));
  // Links share their bytes, and whoever gets a member may write to it.
  const readAhead = async (position: number, length: number): Promise<Buffer> =>
    length > MIB ? readUpTo(file, position, length) : Buffer.from(await window.read(position, length));
  for await (const member of members)
    yield {
      name: member.name,
      bytes: await explained(`${label}/${member.name}`, () => readMember(file, member, readAhead)),
    };
}

export function checkMemberSize({ name, size }: Pick<Member, 'name' | 'size'>, label: string): void {
  if (size > limit('RECORD_BYTES')) throw limitError('RECORD_BYTES', `the size of ${name} in ${label}`);
}

export function mayHaveContent({ type }: TarEntry): boolean {
  return type !== 'folder' && type !== 'special';
}

async function* listZip(file: string, label: string, choose: Choose): AsyncGenerator<Member> {
  const budget = new Budget(label);
  let table: MemberTable | undefined;
  for await (const { type, ...member } of zipEntries(file, label)) {
    budget.countEntry();
    const name = type === 'folder' ? undefined : choose(member.name);
    if (name === undefined) continue;
    if (type === 'file') yield { ...member, name };
    else yield { ...(table ??= await indexArchive(file, 'zip', label)).find(plainName(member.name))!, name };
  }
}

async function* listTar(file: string, label: string, choose: Choose): AsyncGenerator<Member> {
  let byName: Map<string, TarEntry[]> | undefined;
  for await (const entry of tarEntries(file, label)) {
    const name = mayHaveContent(entry) ? choose(entry.name) : undefined;
    if (name === undefined) continue;
    const { type, start, size } =
      entry.type === 'file'
        ? entry
        : followLink(entry, (byName ??= await entriesByName(tarEntries(file, label))), label);
    if (type === 'file') yield { name, start, size, storedSize: size, method: IN_TAR, crc: 0 };
  }
}

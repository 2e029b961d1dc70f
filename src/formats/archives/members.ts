/** The files that an archive would leave if it were unpacked: later entries replace earlier ones, and links are followed. */
import { posix } from 'node:path';
import { readMember } from '../../storage/archives/member-content.js';
import { IN_TAR, LINK_TO_NO_FILE, type Member, MemberTable } from '../../storage/archives/member-table.js';
import { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import { Budget, explained } from './guards.js';
import { tarEntries } from './tar-index.js';
import { RENAME_HINT, zipEntries } from './zip-index.js';

const MAX_LINK_HOPS = 40;
const NO_FILE = { start: 0, size: 0, storedSize: 0, method: LINK_TO_NO_FILE, crc: 0 };

/** `file` is a zip, or an uncompressed tar. */
export function indexArchive(
  file: string,
  kind: 'zip' | 'tar',
  label: string,
  signal?: AbortSignal,
): Promise<MemberTable> {
  const tree = new MemberTree(label);
  return explained(label, async () => {
    if (kind === 'zip') {
      for await (const { type, ...member } of zipEntries(file, label)) {
        tree.budget.countEntry();
        if (type === 'file') tree.add(member);
        else if (type === 'symbolic link') tree.add(member, (await readMember(file, member)).toString());
      }
    } else {
      for await (const { type, name, start, size, linkTarget } of tarEntries(file, label)) {
        signal?.throwIfAborted();
        if (type === 'file') tree.add({ name, start, size, storedSize: size, method: IN_TAR, crc: 0 });
        else if (type === 'hard link') tree.addHardLink(name, linkTarget);
        else if (type === 'symbolic link') tree.add({ name, ...NO_FILE }, linkTarget);
      }
    }
    return tree.finish();
  });
}

class MemberTree {
  readonly budget: Budget;
  private readonly members = new Map<string, Member>();
  private readonly linkTargets = new Map<string, string>();
  private readonly withBackslash = new Set<string>();

  constructor(private readonly label: string) {
    this.budget = new Budget(label);
  }

  add(member: Member, linkTarget?: string): void {
    const name = plainName(member.name);
    if (name === '' || name.split('/').includes('..') || name.includes('\0')) {
      throw new TfshardError(`${this.label}: the entry ${show(member.name)} has no place in the archive's own folder`, {
        hint: 'Pack it again from a folder that holds all its files.',
      });
    }
    const hasBackslash = member.name.includes('\\');
    if (this.members.has(name) && hasBackslash !== this.withBackslash.has(name)) {
      throw new TfshardError(
        `${this.label}: two members would both be ${show(name)}, since a backslash is taken for a slash`,
        { hint: RENAME_HINT },
      );
    }
    if (hasBackslash) this.withBackslash.add(name);
    this.members.set(name, { ...member, name });
    if (linkTarget === undefined) this.linkTargets.delete(name);
    else this.linkTargets.set(name, linkTarget);
  }

  addHardLink(name: string, target: string): void {
    this.add({ ...(this.members.get(plainName(target)) ?? NO_FILE), name }, this.linkTargets.get(plainName(target)));
  }

  finish(): MemberTable {
    const members = Array.from(this.members.values(), (member) =>
      this.linkTargets.has(member.name) ? { ...(this.follow(member.name) ?? NO_FILE), name: member.name } : member,
    );
    for (const { size } of members) this.budget.countBytes(size);
    return MemberTable.of(members);
  }

  /** Any folder on the way may be a link too. */
  private follow(link: string): Member | undefined {
    let name = link;
    for (let hops = 0; hops < MAX_LINK_HOPS; hops++) {
      let end = name.length;
      while (end > 0 && !this.linkTargets.has(name.slice(0, end))) end = name.lastIndexOf('/', end - 1);
      if (end <= 0) return this.members.get(name);
      const target = this.linkTargets.get(name.slice(0, end))!;
      if (target.startsWith('/')) return undefined;
      name = posix.join(posix.dirname(name.slice(0, end)), target, name.slice(end));
    }
    return undefined;
  }
}

/** As tar and unzip do, a leading `/` is dropped. */
export function plainName(stored: string): string {
  return stored
    .split(/[/\\]/)
    .filter((part) => part !== '' && part !== '.')
    .join('/');
}

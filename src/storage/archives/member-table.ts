import { compareText } from '../../support/text.js';

/** In place of a zip compression method. */
export const IN_TAR = -1;
export const ENCRYPTED = -2;
export const LINK_TO_NO_FILE = -3;

export interface Member {
  /** The path from the archive's root, with `/`. */
  name: string;
  /** Where the content lies in a tar, or the local header in a zip. */
  start: number;
  size: number;
  storedSize: number;
  method: number;
  crc: number;
}

/** Where its name ends, and then a member's numbers. */
const FIELDS = 6;

/**
 * An archive's files, sorted by name in one buffer, which a worker can search without making an object for each.
 * It holds their count, then the `FIELDS` of each, all as doubles, and then the names.
 */
export class MemberTable {
  private readonly count: number;

  constructor(readonly bytes: Buffer) {
    this.count = bytes.readDoubleLE(0);
  }

  static of(members: Member[]): MemberTable {
    members.sort((a, b) => compareText(a.name, b.name));
    let nameEnd = 8 * (1 + members.length * FIELDS);
    const bytes = Buffer.alloc(members.reduce((total, { name }) => total + Buffer.byteLength(name), nameEnd));
    let position = bytes.writeDoubleLE(members.length);
    for (const { name, start, size, storedSize, method, crc } of members) {
      nameEnd += bytes.write(name, nameEnd);
      for (const value of [nameEnd, start, size, storedSize, method, crc])
        position = bytes.writeDoubleLE(value, position);
    }
    return new MemberTable(bytes);
  }

  find(name: string): Member | undefined {
    const index = this.firstFrom(name);
    return this.nameAt(index) === name ? this.memberAt(index) : undefined;
  }

  hasFolder(name: string): boolean {
    return this.nameAt(this.firstFrom(`${name}/`))?.startsWith(`${name}/`) ?? false;
  }

  /** What lies directly in a folder; the root's name is empty. A folder in it has no member. */
  *entriesOf(folder: string): Generator<[name: string, member?: Member]> {
    const prefix = folder && `${folder}/`;
    for (let index = this.firstFrom(prefix); this.nameAt(index)?.startsWith(prefix);) {
      const member = this.memberAt(index);
      const [name, inner] = member.name.slice(prefix.length).split('/', 2);
      yield inner === undefined ? [name, member] : [name];
      // `0` is the character after `/`.
      index = inner === undefined ? index + 1 : this.firstFrom(`${prefix}${name}0`);
    }
  }

  private firstFrom(name: string): number {
    let [low, high] = [0, this.count];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.nameAt(middle)! < name) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  private field(index: number, field: number): number {
    return this.bytes.readDoubleLE(8 * (1 + index * FIELDS + field));
  }

  private nameAt(index: number): string | undefined {
    if (index >= this.count) return undefined;
    const start = index === 0 ? 8 * (1 + this.count * FIELDS) : this.field(index - 1, 0);
    return this.bytes.toString('utf8', start, this.field(index, 0));
  }

  private memberAt(index: number): Member {
    const [start, size, storedSize, method, crc] = [1, 2, 3, 4, 5].map((field) => this.field(index, field));
    return { name: this.nameAt(index)!, start, size, storedSize, method, crc };
  }
}

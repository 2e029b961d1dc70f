/** Finds the members of a tar by going from header to header, which the `tar` package cannot do. */
import { isUtf8 } from 'node:buffer';
import { posix } from 'node:path';
import { sizeOf } from '../../storage/files.js';
import { TfshardError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { MIB } from '../../support/numbers.js';
import { show } from '../../support/text.js';
import { FileWindow, type Window } from './windows.js';

export interface TarMember {
  /** As it is stored, so perhaps with `./` before it. A name that is not UTF-8 is read as Latin-1. */
  name: string;
  /** Where its first header lies, counting those that hold a long name. */
  headerStart: number;
  /** Where its content lies. That of a link is its target's. */
  start: number;
  size: number;
}

export interface TarEntry extends TarMember {
  type: 'file' | 'folder' | 'hard link' | 'symbolic link' | 'special';
  linkTarget: string;
}

/** The members whose `headerStart` lies in it. `start` must be such a place itself. */
export interface TarRange {
  start: number;
  end?: number;
}

const BLOCK = 512;
const ZERO_BLOCK = Buffer.alloc(BLOCK);
const MAX_EXTENSION_BYTES = 16 * MIB;
const MAX_LINK_HOPS = 40;
/** By type flag. `D` is a folder from `tar -g`, and `V` a volume's label. POSIX makes a file of any unknown type. */
const TYPES: Record<string, TarEntry['type']> = {
  1: 'hard link',
  2: 'symbolic link',
  3: 'special',
  4: 'special',
  5: 'folder',
  6: 'special',
  D: 'folder',
  V: 'special',
};

/** The regular files, and the links that lead to one, in the archive's order. Names are kept in memory only if it has links. */
export async function* tarMembers(path: string, label: string, range?: TarRange): AsyncGenerator<TarMember> {
  const maxBytes = limit('ARCHIVE_BYTES');
  let bytes = 0;
  let byName: Map<string, TarEntry[]> | undefined;
  for await (const entry of tarEntries(path, label, range)) {
    const isLink = entry.type.endsWith('link');
    const file = isLink ? followLink(entry, (byName ??= await entriesByName(tarEntries(path, label))), label) : entry;
    if (file.type !== 'file') continue;
    if ((bytes += file.size) > maxBytes) throw limitError('ARCHIVE_BYTES', `the unpacked size of ${label}`);
    yield { name: entry.name, headerStart: entry.headerStart, start: file.start, size: file.size };
  }
}

/** Every entry, with links left as they are. Tars that were joined with `cat` are read to the end. */
export async function* tarEntries(tar: string | Window, label: string, range?: TarRange): AsyncGenerator<TarEntry> {
  const window = typeof tar === 'string' ? new FileWindow(tar, await sizeOf(tar)) : tar;
  const maxEntries = limit('ARCHIVE_ENTRIES');
  const damaged = (why: string): TfshardError => damagedTarError(label, why);
  const end = range?.end ?? Infinity;
  let [lastName, lastEnd] = ['', 0];
  let position = range?.start ?? 0;
  let [headerStart, count, hasEnded] = [position, 0, false];
  let extended = new Map<string, string>();
  while (headerStart < end && headerStart < window.size) {
    const header = await window.read(position, BLOCK);
    // The size of a stream shows only now.
    if (lastEnd > window.size) throw damaged(`it ends within ${show(lastName)}`);
    if (extended.size === 0 && header.equals(ZERO_BLOCK.subarray(0, header.length))) {
      [headerStart, hasEnded] = [(position += BLOCK), true];
      continue;
    }
    if (!hasTarChecksum(header)) {
      if (hasEnded) return;
      throw damaged(header.length < BLOCK ? 'it ends within a header' : `there is no tar header at offset ${position}`);
    }
    hasEnded = false;
    const flag = String.fromCharCode(header[156]);
    const isExtension = 'xXgLK'.includes(flag);
    const name = extended.get('path') ?? nameIn(header);
    const stated = !isExtension && extended.has('size') ? Number(extended.get('size')) : sizeIn(header);
    const size = flag === '5' ? 0 : stated;
    const start = position + BLOCK;
    if (!Number.isSafeInteger(size) || size < 0 || (isExtension && size > MAX_EXTENSION_BYTES))
      throw damaged(`the header at offset ${position} has an impossible size`);
    [lastName, lastEnd] = [name, start + size];
    if (lastEnd > window.size) throw damaged(`it ends within ${show(name)}`);
    position = start + Math.ceil(size / BLOCK) * BLOCK;
    if (flag === 'L' || flag === 'K')
      extended.set(flag === 'L' ? 'path' : 'linkpath', textIn(await window.read(start, size)));
    else if (flag === 'x' || flag === 'X') {
      if (!addPaxRecords(await window.read(start, size), extended))
        throw damaged(`the extended header at offset ${start} is malformed`);
    } else if (!isExtension) {
      if (flag === 'S' || extended.has('sparse')) throw sparseFileError(label);
      if (flag === 'M') throw new TfshardError(`${label} is a later volume of a tar that was written in several`);
      if (++count > maxEntries) throw limitError('ARCHIVE_ENTRIES', `the number of entries in ${label}`);
      const type = TYPES[flag] ?? (name.endsWith('/') ? 'folder' : 'file');
      const linkTarget = type.endsWith('link') ? (extended.get('linkpath') ?? textIn(header.subarray(157, 257))) : '';
      yield { name, headerStart, start, size, type, linkTarget };
      headerStart = position;
      if (extended.size > 0) extended = new Map();
    }
  }
}

export function hasTarChecksum(head: Buffer): boolean {
  if (head.length < BLOCK) return false;
  let [total, highBytes] = [8 * 32, 0];
  for (let index = 0; index < BLOCK; index++) {
    if (index === 148) index += 8;
    total += head[index];
    highBytes += head[index] >> 7;
  }
  const stated = parseInt(head.toString('latin1', 148, 156), 8);
  // Some old programs sum signed bytes.
  return stated === total || stated === total - 256 * highBytes;
}

export function damagedTarError(label: string, why: string): TfshardError {
  return new TfshardError(`${label} cannot be read: ${why}`, {
    hint: 'The file is damaged or cut off. Fetch it again.',
  });
}

export function sparseFileError(label: string): TfshardError {
  return new TfshardError(`${label} holds a sparse file, which cannot be unpacked`, {
    hint: 'Unpack it with tar, or pack it again without --sparse.',
  });
}

function textIn(field: Buffer): string {
  const end = field.indexOf(0);
  const bytes = end < 0 ? field : field.subarray(0, end);
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
}

function nameIn(header: Buffer): string {
  const name = textIn(header.subarray(0, 100));
  // GNU's own format keeps times where ustar keeps the start of the name.
  const hasPrefix = header[345] !== 0 && header.toString('latin1', 257, 263) === 'ustar\0';
  return hasPrefix ? `${textIn(header.subarray(345, 500))}/${name}` : name;
}

/** Octal or, from 8 GiB on, big-endian after a marker. */
function sizeIn(header: Buffer): number {
  if (header[124] === 0x80) return header.subarray(125, 136).reduce((total, byte) => total * 256 + byte, 0);
  return Number(`0o0${textIn(header.subarray(124, 136)).trim()}`);
}

/** Each record is `LENGTH KEY=VALUE\n`. Returns whether all of them are. */
function addPaxRecords(records: Buffer, fields: Map<string, string>): boolean {
  for (let start = 0; start < records.length && records[start] !== 0;) {
    const [space, equals] = [records.indexOf(' ', start), records.indexOf('=', start)];
    const end = start + Number(records.toString('latin1', start, space));
    if (space < 0 || equals < space || !(equals < end) || records[end - 1] !== 10) return false;
    const key = records.toString('latin1', space + 1, equals);
    if (key.startsWith('GNU.sparse.')) fields.set('sparse', '');
    else if (['path', 'linkpath', 'size'].includes(key)) fields.set(key, textIn(records.subarray(equals + 1, end - 1)));
    start = end;
  }
  return true;
}

const plainName = (name: string): string => posix.join('/', name, '.');

export async function entriesByName(entries: AsyncIterable<TarEntry>): Promise<Map<string, TarEntry[]>> {
  const byName = new Map<string, TarEntry[]>();
  for await (const entry of entries) {
    const name = plainName(entry.name);
    if (!byName.get(name)?.push(entry)) byName.set(name, [entry]);
  }
  return byName;
}

/** A hard link means the last entry of that name before it, and a symbolic link the last of all. */
export function followLink(link: TarEntry, byName: Map<string, TarEntry[]>, label: string): TarEntry {
  let entry: TarEntry | undefined = link;
  for (let hops = 0; entry && hops < MAX_LINK_HOPS; hops++) {
    const { type, name, linkTarget, headerStart }: TarEntry = entry;
    if (type === 'hard link')
      entry = byName.get(plainName(linkTarget))?.findLast((other) => other.headerStart < headerStart);
    else if (type !== 'symbolic link') return entry;
    else if (linkTarget.startsWith('/')) break;
    else entry = byName.get(plainName(posix.join(posix.dirname(name), linkTarget)))?.at(-1);
  }
  throw new TfshardError(`${label}: ${show(link.name)} is a link to ${show(link.linkTarget)}, which it does not hold`, {
    hint: 'Pack it again with tar --dereference.',
  });
}

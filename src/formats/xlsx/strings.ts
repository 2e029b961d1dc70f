/** The text of cells: runs of rich text, Excel's escapes, and the table of strings that cells share. */
import { closeSync, openSync, readSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { NumberBuilder } from '../../columns/builders.js';
import { newTemporaryFolder, removeTemporaryFolder } from '../../storage/temporary.js';
import { ByteSink } from '../../support/bytes.js';
import { MIB } from '../../support/numbers.js';
import type { ZipParts } from '../zip-parts.js';
import { readXml } from './xml.js';

const HELD_BYTES = 16 * MIB;

/** Characters that XML cannot hold are written as `_x000D_`, and an underscore that would start such a form as `_x005F_`. */
export function unescapeText(text: string): string {
  if (!text.includes('_x')) return text;
  return text.replace(/_x([\da-fA-F]{4})_/g, (_escape, code: string) => String.fromCharCode(parseInt(code, 16)));
}

/** Joins the runs of one string. Phonetic guides, which Japanese Excel stores beside the text, are no part of it. */
export class RichText {
  private joined = '';
  private run: string | undefined = undefined;
  private isPhonetic = false;

  open(name: string): void {
    if (name === 'rPh') this.isPhonetic = true;
    else if (name === 't' && !this.isPhonetic) this.run = '';
  }

  text(text: string): void {
    if (this.run !== undefined) this.run += text;
  }

  close(name: string): void {
    if (name === 'rPh') this.isPhonetic = false;
    if (name !== 't' || this.run === undefined) return;
    this.joined += unescapeText(this.run);
    this.run = undefined;
  }

  take(): string {
    const { joined } = this;
    this.joined = '';
    return joined;
  }
}

/** A large table lies in a temporary file, but for its start, where the commonest strings are, and its end. */
export class SharedStrings {
  private readonly ends = new NumberBuilder('float64');
  private head: Buffer = Buffer.alloc(0);
  private tail = new ByteSink();
  private tailStart = 0;
  private spill: { folder: string; descriptor: number } | undefined = undefined;

  constructor(private readonly heldBytes = HELD_BYTES) {}

  async load(zip: ZipParts, part: string): Promise<void> {
    const rich = new RichText();
    await readXml(zip, part, {
      recordDepth: 2,
      open: (name) => rich.open(name),
      text: (text) => rich.text(text),
      close: (name) => (name === 'si' ? this.add(rich.take()) : rich.close(name)),
    });
  }

  add(text: string): void {
    this.tail.appendText(text);
    this.ends.add(this.tailStart + this.tail.length);
    if (this.tail.length < this.heldBytes) return;
    const full = this.tail.contents();
    if (this.tailStart === 0) [this.head, this.tail] = [full, new ByteSink()];
    else writeFileSync((this.spill ??= openSpill()).descriptor, full);
    this.tailStart += full.length;
    this.tail.length = 0;
  }

  at(index: number): string | undefined {
    const { ends, head, tail, tailStart } = this;
    if (!(Number.isInteger(index) && index >= 0 && index < ends.length)) return undefined;
    const [start, end] = [index === 0 ? 0 : ends.doubles[index - 1], ends.doubles[index]];
    if (end <= head.length) return head.toString('utf8', start, end);
    if (start >= tailStart) return tail.bytes.toString('utf8', start - tailStart, end - tailStart);
    const bytes = Buffer.allocUnsafe(end - start);
    readSync(this.spill!.descriptor, bytes, 0, bytes.length, start - head.length);
    return bytes.toString();
  }

  close(): void {
    if (!this.spill) return;
    closeSync(this.spill.descriptor);
    removeTemporaryFolder(this.spill.folder);
    this.spill = undefined;
  }
}

function openSpill(): { folder: string; descriptor: number } {
  const folder = newTemporaryFolder();
  return { folder, descriptor: openSync(join(folder, 'strings'), 'w+') };
}

// The upper levels of one JSON document, found in one pass and in bounded memory, whatever its size.

import { readExactly, readSizeFor } from '../../storage/files.js';
import { TfshardError } from '../../support/errors.js';
import { limit } from '../../support/limits.js';
import { KIB } from '../../support/numbers.js';
import { BACKSLASH, LINE_FEED, QUOTE, RETURN, SPACE } from '../text/byte-search.js';
import type { TextSpan } from '../text/record-scanner.js';
import { CUT_OFF_HINT } from './scanners.js';
import { CLOSE_LIST, CLOSE_OBJECT, COLON, COMMA_BYTE, OPEN_LIST, OPEN_OBJECT } from './tape.js';

/** Kinds of value, as bits. */
export const NULL = 1;
export const BOOLEAN = 2;
export const NUMBER = 4;
export const STRING = 8;
export const LIST = 16;
export const OBJECT = 32;

export interface JsonNode {
  key: string;
  kind: number;
  /** Where the value lies in the file. The end is known only for a list or an object. */
  start: number;
  end: number;
  line: number;
  /** How many members it has, and their kinds. */
  count: number;
  kinds: number;
  /** The first members. */
  members: JsonNode[];
}

export class BrokenOutline extends TfshardError {}

const MAX_DEPTH = 8;
const MAX_INNER_MEMBERS = 64;
const MAX_LIST_ITEMS = 2;
const MAX_INNER_NODES = 50_000;
const MAX_KEY_BYTES = 64 * KIB;

/**
 * Returns undefined if more values follow the first. All members of the outermost object are kept, up to the limit on
 * columns. Inside the members that are not kept, only brackets and quotes are checked.
 */
export async function outlineJson(span: TextSpan): Promise<JsonNode | undefined> {
  const outliner = new Outliner(span);
  const chunk = Buffer.allocUnsafe(Math.min(span.end - span.start, readSizeFor(span.path, 256 * KIB)));
  for (let offset = span.start; offset < span.end; offset += chunk.length) {
    const bytes = chunk.subarray(0, span.end - offset);
    await readExactly(span.path, bytes, offset);
    if (!outliner.take(bytes, offset)) return undefined;
  }
  return outliner.finish();
}

export function spanOf(file: TextSpan, { start, end, line }: JsonNode): TextSpan {
  return { ...file, start, end, firstLine: line };
}

class Outliner {
  private root: JsonNode | undefined = undefined;
  /** The lists and objects that are open and kept, and how many more are open inside those. */
  private readonly open: JsonNode[] = [];
  private hidden = 0;
  private expects: 'a key' | '":"' | 'a value' | 'a comma' = 'a value';
  private isInString = false;
  private isEscaped = false;
  private isInWord = false;
  private isAfterReturn = false;
  private keyBytes: number[] | undefined = undefined;
  private key = '';
  private innerNodes = 0;
  private line: number;
  private readonly mostMembers = limit('COLUMNS');

  constructor(private readonly span: TextSpan) {
    this.line = span.firstLine;
  }

  /** Returns false at a second value. */
  take(bytes: Buffer, offset: number): boolean {
    for (let at = 0; at < bytes.length; at++) {
      if (this.isInString) {
        at = this.skipString(bytes, at);
        continue;
      }
      const byte = bytes[at];
      if (byte === RETURN || (byte === LINE_FEED && !this.isAfterReturn)) this.line++;
      this.isAfterReturn = byte === RETURN;
      if (byte <= SPACE) this.isInWord = false;
      else if (this.hidden > 0) this.skip(byte);
      else if (this.root && this.open.length === 0) return false;
      else this.step(byte, offset + at);
    }
    return true;
  }

  finish(): JsonNode {
    if (this.root && this.open.length === 0) return this.root;
    throw this.broken('the file ends before its outermost value does', CUT_OFF_HINT);
  }

  /** Returns the place of the closing quote, or the end of the bytes. */
  private skipString(bytes: Buffer, start: number): number {
    let at = this.isEscaped ? start + 1 : start;
    while (at < bytes.length && bytes[at] !== QUOTE) at += bytes[at] === BACKSLASH ? 2 : 1;
    this.isEscaped = at > bytes.length;
    this.isInString = at >= bytes.length;
    const { keyBytes } = this;
    if (!keyBytes) return at;
    if (keyBytes.length + at - start > MAX_KEY_BYTES) throw this.broken('a key does not end');
    for (let index = start; index < at && index < bytes.length; index++) keyBytes.push(bytes[index]);
    if (this.isInString) return at;
    this.keyBytes = undefined;
    try {
      this.key = JSON.parse(`"${Buffer.from(keyBytes).toString()}"`) as string;
    } catch {
      throw this.broken('a key holds a bad escape or a raw control character');
    }
    return at;
  }

  private skip(byte: number): void {
    if (byte === QUOTE) this.isInString = true;
    else if (byte === OPEN_OBJECT || byte === OPEN_LIST) this.hidden++;
    else if (byte === CLOSE_OBJECT || byte === CLOSE_LIST) this.hidden--;
  }

  private step(byte: number, offset: number): void {
    const { expects, isInWord } = this;
    const parent = this.open.at(-1);
    const isClose = byte === CLOSE_OBJECT || byte === CLOSE_LIST;
    const isMark = isClose || byte === COMMA_BYTE || byte === COLON;
    if (isInWord && !isMark && byte !== QUOTE) return;
    this.isInWord = false;
    const first = parent?.kind === OBJECT ? 'a key' : 'a value';
    if (parent && byte === (parent.kind === OBJECT ? CLOSE_OBJECT : CLOSE_LIST)) {
      if (expects !== 'a comma' && (expects !== first || parent.count > 0)) throw this.unexpected(byte);
      this.open.pop()!.end = offset + 1;
      this.expects = 'a comma';
    } else if (expects === 'a comma' && byte === COMMA_BYTE) {
      this.expects = first;
    } else if (expects === '":"' && byte === COLON) {
      this.expects = 'a value';
    } else if (expects === 'a key' && byte === QUOTE) {
      this.isInString = true;
      this.keyBytes = this.keepsMemberOf(parent) ? [] : undefined;
      this.expects = '":"';
    } else if (expects === 'a value' && !isMark) {
      this.beginValue(byte, offset, parent);
    } else {
      throw this.unexpected(byte);
    }
  }

  private beginValue(byte: number, start: number, parent: JsonNode | undefined): void {
    const kind = kindOf(byte);
    this.isInString = kind === STRING;
    this.isInWord = kind < STRING;
    this.expects = 'a comma';
    if (this.keepsMemberOf(parent)) {
      const key = parent?.kind === OBJECT ? this.key : '';
      const node: JsonNode = { key, kind, start, end: start, line: this.line, count: 0, kinds: 0, members: [] };
      if (parent) parent.members.push(node);
      else this.root = node;
      if (this.open.length > 1) this.innerNodes++;
      if (kind >= LIST) this.open.push(node);
      if (kind >= LIST) this.expects = kind === OBJECT ? 'a key' : 'a value';
    } else if (kind >= LIST) {
      this.hidden = 1;
    }
    if (!parent) return;
    parent.count++;
    parent.kinds |= kind;
  }

  private keepsMemberOf(parent: JsonNode | undefined): boolean {
    if (!parent) return true;
    const { length } = parent.members;
    if (parent.kind === LIST && length >= MAX_LIST_ITEMS) return false;
    if (parent === this.root) return length < this.mostMembers;
    return length < MAX_INNER_MEMBERS && this.open.length < MAX_DEPTH && this.innerNodes < MAX_INNER_NODES;
  }

  private unexpected(byte: number): BrokenOutline {
    return this.broken(`expected ${this.expects} but found ${JSON.stringify(String.fromCharCode(byte))}`);
  }

  private broken(fault: string, hint?: string): BrokenOutline {
    return new BrokenOutline(`${this.span.label}:${this.line}: broken JSON: ${fault}`, { hint });
  }
}

function kindOf(firstByte: number): number {
  if (firstByte === QUOTE) return STRING;
  if (firstByte === OPEN_OBJECT) return OBJECT;
  if (firstByte === OPEN_LIST) return LIST;
  return firstByte === 110 ? NULL : firstByte === 116 || firstByte === 102 ? BOOLEAN : NUMBER;
}

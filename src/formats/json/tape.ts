// One JSON value as a flat list of tokens that point into its bytes. No string or object is made for it.

import { hashRange } from '../../columns/dictionary.js';
import { grown } from '../../columns/dtypes.js';
import { areRangesEqual, type ByteSink, viewOf } from '../../support/bytes.js';
import { limit } from '../../support/limits.js';
import {
  BACKSLASH,
  findStop,
  firstHit,
  inEveryByte,
  LINE_FEED,
  QUOTE,
  RETURN,
  SPACE,
  TAB,
} from '../text/byte-search.js';
import type { RecordScanner } from '../text/record-scanner.js';

export const COMMA_BYTE = 44;
export const COLON = 58;
export const OPEN_LIST = 91;
export const CLOSE_LIST = 93;
export const OPEN_OBJECT = 123;
export const CLOSE_OBJECT = 125;

export const Token = {
  NULL: 0,
  FALSE: 1,
  TRUE: 2,
  NUMBER: 3,
  STRING: 4,
  ESCAPED_STRING: 5,
  LIST: 6,
  OBJECT: 7,
} as const;

const QUOTES = inEveryByte(QUOTE);
const BACKSLASHES = inEveryByte(BACKSLASH);
const ABOVE_CONTROLS = inEveryByte(SPACE);
// Python writes the last three.
const WORDS = Object.entries({
  null: Token.NULL,
  true: Token.TRUE,
  false: Token.FALSE,
  NaN: Token.NUMBER,
  Infinity: Token.NUMBER,
  '-Infinity': Token.NUMBER,
}).map(([word, kind]) => ({ spelling: Buffer.from(word), kind }));

/** The byte that each short escape stands for, by the letter after its backslash. */
const ESCAPES = new Uint8Array(256);
for (const letter of '"\\/bfnrt') ESCAPES[letter.charCodeAt(0)] = (JSON.parse(`"\\${letter}"`) as string).charCodeAt(0);

const KEY_SLOTS = 4096;
const MAX_HASHED_KEYS = 256;

export class JsonTape {
  /**
   * A string is `bytes[starts[i], ends[i])`, without its quotes, and so is a number. The members of a list or an object
   * follow it, up to token `ends[i]`. An object's members are keys and values in turn.
   */
  kinds = new Uint8Array(256);
  starts = new Int32Array(256);
  ends = new Int32Array(256);
  bytes: Buffer = Buffer.alloc(0);
  view = viewOf(this.bytes);

  private count = 0;
  private end = 0;
  private readonly maxDepth = Math.max(16, limit('NESTING'));
  /** For each hash of a key, the last object that had it. */
  private readonly keyOwners = new Float64Array(KEY_SLOTS);
  private objects = 0;

  /** Takes what `parseExactJson` takes, which in turn can say why a text is refused. The value is token 0. */
  parse({ bytes, view, starts, ends }: RecordScanner, record: number): boolean {
    this.bytes = bytes;
    this.view = view;
    this.end = ends[record];
    this.count = 0;
    const after = this.value(starts[record], 0);
    return after >= 0 && after <= this.end && this.skipSpaces(after) === this.end;
  }

  /** The token after a value and its members. */
  after(token: number): number {
    return this.kinds[token] >= Token.LIST ? this.ends[token] : token + 1;
  }

  /** A string's value, or a number's spelling. */
  text(token: number): string {
    const raw = this.bytes.toString('utf8', this.starts[token], this.ends[token]);
    return this.kinds[token] === Token.ESCAPED_STRING ? (JSON.parse(`"${raw}"`) as string) : raw;
  }

  /** Appends a string's value. Returns false at half of a surrogate pair, which UTF-8 cannot store. */
  appendString(token: number, sink: ByteSink): boolean {
    const { bytes, view } = this;
    const end = this.ends[token];
    let from = this.starts[token];
    sink.reserve(end - from + 4);
    if (this.kinds[token] === Token.ESCAPED_STRING) {
      for (let at; (at = copyUpToBackslash(view, from, end, sink)) < end;) {
        const short = ESCAPES[bytes[at + 1]];
        from = at + (short ? 2 : 6);
        let code = short || hexAt(bytes, at + 2);
        if (code >= 0xd800 && code < 0xe000) {
          const low = bytes[from] === BACKSLASH && !ESCAPES[bytes[from + 1]] ? hexAt(bytes, from + 2) : 0;
          if (code >= 0xdc00 || low < 0xdc00 || low >= 0xe000) return false;
          code = 0x10000 + ((code - 0xd800) << 10) + (low - 0xdc00);
          from += 6;
        }
        putCodePoint(sink, code);
      }
    } else {
      sink.putRange(view, from, end);
    }
    return true;
  }

  // Each of these returns where its part of the text ends, or -1 if that is not sound.

  private value(from: number, depth: number): number {
    const at = this.skipSpaces(from);
    if (at >= this.end || depth > this.maxDepth) return -1;
    const byte = this.bytes[at];
    if (byte === QUOTE) return this.string(at);
    if (byte === OPEN_OBJECT || byte === OPEN_LIST) return this.members(at, depth, byte === OPEN_OBJECT);
    const end = numberEnd(this.bytes, at);
    return end < 0 ? this.word(at) : this.add(Token.NUMBER, at, end);
  }

  private members(open: number, depth: number, isObject: boolean): number {
    const { bytes, count: token } = this;
    const close = isObject ? CLOSE_OBJECT : CLOSE_LIST;
    this.add(isObject ? Token.OBJECT : Token.LIST, open, 0);
    let at = this.skipSpaces(open + 1);
    let members = 0;
    for (; bytes[at] !== close; members++) {
      if (members > 0) {
        if (bytes[at] !== COMMA_BYTE) return -1;
        at = this.skipSpaces(at + 1);
      }
      if (isObject) {
        if (at >= this.end || bytes[at] !== QUOTE || (at = this.string(at)) < 0) return -1;
        at = this.skipSpaces(at);
        if (bytes[at++] !== COLON) return -1;
      }
      if ((at = this.value(at, depth + 1)) < 0) return -1;
      at = this.skipSpaces(at);
    }
    this.ends[token] = this.count;
    return isObject && members > 1 && this.repeatsKey(token, members) ? -1 : at + 1;
  }

  private string(open: number): number {
    const { bytes, view, end } = this;
    let kind: number = Token.STRING;
    for (let at = open + 1; ; kind = Token.ESCAPED_STRING) {
      at = findStop(view, at, QUOTES, BACKSLASHES, ABOVE_CONTROLS);
      if (at >= end) return -1;
      if (bytes[at] === QUOTE) return this.add(kind, open + 1, at) + 1;
      if (bytes[at] !== BACKSLASH) return -1;
      if (ESCAPES[bytes[at + 1]]) at += 2;
      else if (bytes[at + 1] === 117 && hexAt(bytes, at + 2) >= 0) at += 6;
      else return -1;
    }
  }

  private word(at: number): number {
    for (const { spelling, kind } of WORDS) {
      let matched = 0;
      while (matched < spelling.length && this.bytes[at + matched] === spelling[matched]) matched++;
      if (matched === spelling.length) return this.add(kind, at, at + matched);
    }
    return -1;
  }

  private add(kind: number, start: number, end: number): number {
    const token = this.count++;
    if (token === this.kinds.length)
      [this.kinds, this.starts, this.ends] = [grown(this.kinds, 0), grown(this.starts, 0), grown(this.ends, 0)];
    this.kinds[token] = kind;
    this.starts[token] = start;
    this.ends[token] = end;
    return end;
  }

  private skipSpaces(at: number): number {
    for (const { bytes, end } = this; at < end; at++) {
      const byte = bytes[at];
      if (byte > SPACE || (byte !== SPACE && byte !== TAB && byte !== LINE_FEED && byte !== RETURN)) break;
    }
    return at;
  }

  private repeatsKey(object: number, members: number): boolean {
    const { view, starts, ends, keyOwners } = this;
    const owner = ++this.objects;
    for (let key = object + 1; key < ends[object]; key = this.after(key + 1)) {
      if (members > MAX_HASHED_KEYS || this.kinds[key] === Token.ESCAPED_STRING)
        return new Set(this.keysOf(object)).size < members;
      const slot = hashRange(view, starts[key], ends[key]) & (KEY_SLOTS - 1);
      const length = ends[key] - starts[key];
      for (let other = object + 1; keyOwners[slot] === owner && other < key; other = this.after(other + 1))
        if (ends[other] - starts[other] === length && areRangesEqual(view, starts[other], view, starts[key], length))
          return true;
      keyOwners[slot] = owner;
    }
    return false;
  }

  keysOf(object: number): string[] {
    const keys: string[] = [];
    for (let key = object + 1; key < this.ends[object]; key = this.after(key + 1)) keys.push(this.text(key));
    return keys;
  }
}

/** Returns the place of the backslash, or `end`. It copies whole words, so the sink needs room for one more. */
function copyUpToBackslash(source: DataView, start: number, end: number, sink: ByteSink): number {
  const { view } = sink;
  const shift = sink.length - start;
  let at = start;
  for (; at < end; at += 4) {
    const word = source.getInt32(at, true);
    view.setInt32(at + shift, word, true);
    const others = word ^ 0x5c5c5c5c;
    const hits = (others - 0x01010101) & ~others & 0x80808080;
    if (hits === 0) continue;
    at += firstHit(hits);
    break;
  }
  at = Math.min(at, end);
  sink.length = at + shift;
  return at;
}

function digitsEnd(bytes: Buffer, at: number): number {
  const start = at;
  while (bytes[at] >= 48 && bytes[at] <= 57) at++;
  return at > start ? at : -1;
}

function numberEnd(bytes: Buffer, start: number): number {
  const first = bytes[start] === 45 ? start + 1 : start;
  let at = bytes[first] === 48 ? first + 1 : digitsEnd(bytes, first);
  if (at >= 0 && bytes[at] === 46) at = digitsEnd(bytes, at + 1);
  if (at < 0 || (bytes[at] | 32) !== 101) return at;
  return digitsEnd(bytes, bytes[at + 1] === 43 || bytes[at + 1] === 45 ? at + 2 : at + 1);
}

/** The number in four hex digits, or -1. */
function hexAt(bytes: Buffer, start: number): number {
  let code = 0;
  for (let at = start; at < start + 4; at++) {
    const [digit, letter] = [bytes[at] - 48, (bytes[at] | 32) - 97];
    if (digit >= 0 && digit <= 9) code = code * 16 + digit;
    else if (letter >= 0 && letter < 6) code = code * 16 + letter + 10;
    else return -1;
  }
  return code;
}

function putCodePoint(sink: ByteSink, code: number): void {
  if (code < 0x80) return sink.putByte(code);
  const following = 1 + Number(code >= 0x800) + Number(code >= 0x10000);
  sink.putByte((0xff80 >> following) | (code >> (6 * following)));
  for (let shift = 6 * (following - 1); shift >= 0; shift -= 6) sink.putByte(0x80 | ((code >> shift) & 0x3f));
}

import { RowError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { narrowInteger } from '../../support/numbers.js';
import { setField, type Row } from '../../support/objects.js';
import { show } from '../../support/text.js';
import { survivesAsDouble } from '../text/number-text.js';

/** Broken JSON, with the place in the text that was parsed. */
export class JsonSyntaxError extends RowError {
  constructor(
    fault: string,
    readonly position: number,
  ) {
    super(`broken JSON: ${fault}`);
  }
}

/** A number as it was written, for callers that care about more than its value. */
export class NumberText {
  constructor(readonly text: string) {}
}

/** Digits that a double might not keep. It also matches inside strings, which only costs time. */
const RISKY_NUMBER = /[\d.]{16}|\d[eE][+-]?\d{3}/;
const WHOLE_FLOAT = /\d\.0+(?!\d)|\d[eE][+-]?\d/;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
// Python writes the last three.
const WORDS: [string, unknown][] = [
  ['true', true],
  ['false', false],
  ['null', null],
  ['NaN', NaN],
  ['Infinity', Infinity],
  ['-Infinity', -Infinity],
];

/**
 * `JSON.parse` without its silent changes. An integer past 2^53 becomes a bigint, a decimal that no double
 * can stand for becomes its text, and a repeated key is an error. With `spellings`, those two, and floats
 * that look like integers once parsed, such as `1.0`, become a `NumberText`; with `'all'`, every number does.
 */
export function parseExactJson(text: string, spellings: boolean | 'all' = false): unknown {
  if (spellings !== 'all' && !RISKY_NUMBER.test(text) && !(spellings && WHOLE_FLOAT.test(text))) {
    try {
      const value: unknown = JSON.parse(text);
      if (countKeys(value, 0) === countPossibleKeys(text)) return value;
    } catch {
      // Our parser says where the fault is.
    }
  }
  return new Parser(text, spellings !== false).parseWhole();
}

/** The value that a `NumberText` has outside `spellings` mode. */
export function exactNumber(text: string): number | bigint | string {
  if (/^-?\d{16,}$/.test(text)) return text.length > 400 ? text : narrowInteger(BigInt(text));
  return survivesAsDouble(text) ? Number(text) : text;
}

function countKeys(value: unknown, depth: number): number {
  if (typeof value !== 'object' || value === null) return 0;
  if (depth > 16) return NaN;
  let count = 0;
  if (Array.isArray(value)) for (const item of value) count += countKeys(item, depth + 1);
  else for (const key in value) count += 1 + countKeys((value as Row)[key], depth + 1);
  return count;
}

/** Never less than the number of keys in the text, since each is followed by a colon. */
function countPossibleKeys(text: string): number {
  let count = 0;
  for (let at = text.indexOf(':'); at >= 0; at = text.indexOf(':', at + 1)) {
    let before = at - 1;
    while (text.charCodeAt(before) <= 32) before--;
    if (text.charCodeAt(before) === 34) count++;
  }
  return count;
}

class Parser {
  private at = 0;
  private maxDepth = 16;

  constructor(
    private readonly text: string,
    private readonly spellings: boolean,
  ) {}

  parseWhole(): unknown {
    const value = this.value(0);
    if (this.peek() !== undefined) throw this.expected('the end of the value');
    return value;
  }

  private value(depth: number): unknown {
    if (depth > this.maxDepth && depth > (this.maxDepth = limit('NESTING')))
      throw limitError('NESTING', 'the nesting of the JSON value');
    const first = this.peek();
    if (first === '"') return this.string();
    if (first === '{') return this.object(depth);
    if (first === '[') {
      const items: unknown[] = [];
      this.members(']', () => items.push(this.value(depth + 1)));
      return items;
    }
    NUMBER.lastIndex = this.at;
    const digits = NUMBER.exec(this.text)?.[0];
    if (digits !== undefined) {
      this.at += digits.length;
      return this.spellings ? new NumberText(digits) : exactNumber(digits);
    }
    const word = WORDS.find(([spelling]) => this.text.startsWith(spelling, this.at));
    if (!word) throw this.expected('a value');
    this.at += word[0].length;
    return word[1];
  }

  private object(depth: number): Row {
    const object: Row = {};
    this.members('}', () => {
      if (this.peek() !== '"') throw this.expected('a key in double quotes');
      const key = this.string();
      if (Object.hasOwn(object, key)) throw new JsonSyntaxError(`the key ${show(key)} is given twice`, this.at);
      if (this.peek() !== ':') throw this.expected('":"');
      this.at++;
      setField(object, key, this.value(depth + 1));
    });
    return object;
  }

  private members(close: string, readMember: () => unknown): void {
    this.at++;
    for (let isFirst = true; this.peek() !== close; isFirst = false) {
      if (!isFirst && this.peek() !== ',') throw this.expected(`"," or "${close}"`);
      if (!isFirst) this.at++;
      readMember();
    }
    this.at++;
  }

  private string(): string {
    const { text, at: start } = this;
    let end = start + 1;
    while (end < text.length && text.charCodeAt(end) !== 34) end += text.charCodeAt(end) === 92 ? 2 : 1;
    this.at = end + 1;
    try {
      return JSON.parse(text.slice(start, end + 1)) as string;
    } catch {
      throw new JsonSyntaxError('a string is not closed, or holds a bad escape or a raw control character', start);
    }
  }

  private peek(): string | undefined {
    while (this.at < this.text.length && ' \t\r\n'.includes(this.text[this.at])) this.at++;
    return this.text[this.at];
  }

  private expected(what: string): JsonSyntaxError {
    const found = this.at < this.text.length ? show(this.text.slice(this.at, this.at + 20)) : 'the end of the text';
    return new JsonSyntaxError(`expected ${what} but found ${found}`, this.at);
  }
}

// A list in one cell, as JSON, Python, NumPy and PostgreSQL print it.

import { RowError } from '../../support/errors.js';
import { show } from '../../support/text.js';

/** An item is its text, without quotes, or null where it is `None` or the like. */
export type ListItems = (string | null | ListItems)[];

const CLOSERS: Record<string, string | undefined> = { '[': ']', '(': ')', '{': '}' };
const MAX_DEPTH = 32;
const NOTHING = /^(?:None|null|NULL|<NA>)$/;
const ESCAPED: Record<string, string | undefined> = { n: '\n', t: '\t', r: '\r', b: '\b', f: '\f', '/': '/' };
const ESCAPE = /\\(?:x([\da-fA-F]{2})|u([\da-fA-F]{4})|U(00(?:0[\da-fA-F]|10)[\da-fA-F]{4})|([ntrbf/'"\\]))/g;

const SPACES = /\s*/y;
/** What Python puts around a value: `array([1, 2], dtype=int8)`, `np.float64(0.5)`. */
const CALL = /(?:np\.\w+|array|tensor|list)\(/y;
const CALL_END = /\s*(?:,\s*(?:dtype|device|shape)=(?:\([\d, ]*\)|[^(),]+))*\)/y;
const OPEN_QUOTE = /u?['"]/y;
const WORD = /[^\s,;[\](){}]+/y;
const PHRASE = /[^,[\](){}]+/y;

/** With `isText`, an item without quotes may hold spaces. Otherwise spaces separate items, and brackets are optional. */
export function parseListText(text: string, isText: boolean): ListItems {
  return new ListParser(text, isText).parseWhole();
}

class ListParser {
  private at = 0;

  constructor(
    private readonly text: string,
    private readonly isText: boolean,
  ) {}

  parseWhole(): ListItems {
    const isBare = !/^\s*(?:[[({]|[a-z.]+\()/.test(this.text);
    const list = isBare && !this.isText ? this.items(undefined, 0) : this.value(0);
    if (!Array.isArray(list)) throw new RowError('it does not start with a bracket');
    if (this.peek() !== undefined) throw this.expected('the end of the cell');
    return list;
  }

  private value(depth: number): ListItems[number] {
    if (depth > MAX_DEPTH) throw new RowError('its lists are nested too deeply');
    const closer = CLOSERS[this.peek() ?? ''];
    if (closer !== undefined) {
      this.at++;
      return this.items(closer, depth);
    }
    if (this.take(CALL)) {
      const value = this.value(depth + 1);
      if (!this.take(CALL_END)) throw this.expected('")"');
      return value;
    }
    const quote = this.take(OPEN_QUOTE);
    if (quote) return this.quoted(quote.slice(-1));
    const word = this.take(this.isText ? PHRASE : WORD)?.trim();
    if (!word) throw this.expected('an item');
    if (/^\.\.\.(?:\s|$)/.test(word))
      throw new RowError('"..." stands for items that were left out when it was printed');
    return NOTHING.test(word) ? null : word;
  }

  /** One list has one separator, so that `[1 234, 5]` is not taken for three items. */
  private items(closer: string | undefined, depth: number): ListItems {
    const items: ListItems = [];
    for (let separator: string | undefined; this.peek() !== closer;) {
      items.push(this.value(depth + 1));
      const end = this.at;
      const next = this.peek();
      if (next === closer) break;
      const found = next === ',' || next === ';' ? this.text[this.at++] : this.at > end ? ' ' : undefined;
      if (found === undefined || next === undefined) throw this.expected(closer ? `"," or "${closer}"` : '","');
      if (found !== (separator ??= found))
        throw new RowError(`its items are separated both by ${show(separator)} and by ${show(found)}`);
    }
    this.at++;
    return items;
  }

  private quoted(quote: string): string {
    const { text, at: start } = this;
    let end = start;
    while (end < text.length && text[end] !== quote) end += text[end] === '\\' ? 2 : 1;
    if (end >= text.length) throw new RowError('a quote is opened and never closed');
    this.at = end + 1;
    return text
      .slice(start, end)
      .replace(ESCAPE, (_escape, byte?: string, unit?: string, point?: string, letter?: string) =>
        letter ? (ESCAPED[letter] ?? letter) : String.fromCodePoint(parseInt((byte ?? unit ?? point)!, 16)),
      );
  }

  private take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const found = pattern.exec(this.text)?.[0];
    this.at += found?.length ?? 0;
    return found;
  }

  private peek(): string | undefined {
    if (!(this.text[this.at] > ' ' && this.text[this.at] <= '~')) this.take(SPACES);
    return this.text[this.at];
  }

  private expected(what: string): RowError {
    const found = this.at < this.text.length ? show(this.text.slice(this.at, this.at + 20)) : 'the end of the cell';
    return new RowError(`expected ${what} but found ${found}`);
  }
}

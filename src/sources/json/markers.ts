import { NumberText } from '../../formats/json/exact-json.js';
import { type JsonTape, Token } from '../../formats/json/tape.js';
import { WordSet } from '../../formats/text/word-set.js';
import { DEFAULT_MARKERS } from '../text/cell-types.js';

/** An escape such as `\u00e9` takes six bytes. */
const BYTES_PER_CHARACTER = 6;

/** The values that stand for a missing one. Texts match as they are, and numbers by their value. */
export class Markers {
  private readonly texts: Set<string>;
  private readonly words: WordSet;
  private readonly numbers: Set<number>;
  private readonly longest: number;

  constructor(nullValues: readonly string[] | undefined) {
    const texts = nullValues ?? ['', ...DEFAULT_MARKERS];
    this.texts = new Set(texts);
    this.words = new WordSet(texts);
    this.numbers = new Set(texts.filter((text) => /^-?\d+(\.\d+)?(e[-+]?\d+)?$/i.test(text)).map(Number));
    this.longest = Math.max(0, ...texts.map(({ length }) => length * BYTES_PER_CHARACTER));
  }

  hasToken(tape: JsonTape, token: number): boolean {
    const kind = tape.kinds[token];
    if (kind === Token.STRING) return this.words.has(tape.view, tape.starts[token], tape.ends[token]);
    if (kind === Token.NUMBER) return this.numbers.size > 0 && this.numbers.has(Number(tape.text(token)));
    const isShort = kind === Token.ESCAPED_STRING && tape.ends[token] - tape.starts[token] <= this.longest;
    return isShort && this.texts.has(tape.text(token));
  }

  hasValue(value: unknown): boolean {
    if (typeof value === 'string') return this.texts.has(value);
    if (value instanceof NumberText) return this.numbers.has(Number(value.text));
    return (typeof value === 'number' || typeof value === 'bigint') && this.numbers.has(Number(value));
  }
}

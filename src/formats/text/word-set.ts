import { areRangesEqual, viewOf } from '../../support/bytes.js';

/** A few short words, to be recognised among bytes. */
export class WordSet {
  private readonly words: DataView[];
  /** Bit `n` is set if some word has `n` bytes, modulo 32. */
  private readonly lengths: number;

  constructor(words: readonly string[]) {
    this.words = words.map((word) => viewOf(Buffer.from(word)));
    this.lengths = this.words.reduce((bits, { byteLength }) => bits | (1 << byteLength), 0);
  }

  has(view: DataView, start: number, end: number): boolean {
    const length = end - start;
    if ((this.lengths & (1 << length)) === 0) return false;
    for (const word of this.words)
      if (word.byteLength === length && areRangesEqual(view, start, word, 0, length)) return true;
    return false;
  }
}

export const TRUE_WORDS = new WordSet(['true', 'True', 'TRUE']);
export const FALSE_WORDS = new WordSet(['false', 'False', 'FALSE']);

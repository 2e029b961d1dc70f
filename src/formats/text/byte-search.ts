export const TAB = 9;
export const LINE_FEED = 10;
export const RETURN = 13;
export const SPACE = 32;
export const QUOTE = 34;
export const BACKSLASH = 92;

/** A byte in each place of a word, as the searches take it. */
export function inEveryByte(byte: number): number {
  return Math.imul(byte, 0x01010101);
}

/**
 * The first place from `at` on with one of two bytes, or with a byte below `least`. It looks at four bytes at a time,
 * so there must be such a byte, and three more after it.
 */
export function findStop(view: DataView, at: number, first: number, second: number, least: number): number {
  for (; ; at += 4) {
    const word = view.getInt32(at, true);
    const a = word ^ first;
    const b = word ^ second;
    // Subtracting borrows into a byte's top bit only where the byte is less than what is subtracted.
    const hits = (((a - 0x01010101) & ~a) | ((b - 0x01010101) & ~b) | ((word - (least | 0)) & ~word)) & 0x80808080;
    if (hits !== 0) return at + firstHit(hits);
  }
}

/** Which byte of a little-endian word has the lowest bit that is set. */
export function firstHit(hits: number): number {
  return (31 - Math.clz32(hits ^ (hits - 1))) >> 3;
}

/** Neither white space nor part of a longer character. */
export function isVisibleAscii(byte: number): boolean {
  return byte > SPACE && byte < 127;
}

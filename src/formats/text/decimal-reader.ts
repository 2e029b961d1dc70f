import type { NumberBuilder } from '../../columns/builders.js';

const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));
const WORD = 2 ** 32;
const MINUS = 45;
export const ZERO = 48;

/** Words `2n` and `2n + 1` mask the last `n` of eight bytes. */
const LAST_BYTES = new Int32Array(18);
for (let count = 1; count <= 8; count++) new Uint8Array(LAST_BYTES.buffer, 8 * count, 8).fill(0xff, 8 - count);

/**
 * Reads plain decimals from bytes: no spaces, plus sign or leading zero, and up to 19 digits. It takes one only if
 * `survivesAsDouble` would, or if it is an int64. What it declines may still be a number, for slower code to read.
 */
export class DecimalReader {
  /** The nearest double. */
  value = NaN;
  /** The byte that starts the fraction, a point or a comma, or 0. */
  mark = 0;
  fractionDigits = 0;
  isInteger = false;
  /** It has the form of `1,234`, in which the mark might group thousands. */
  mayBeGrouped = false;
  /** What an integer has beyond `value`. */
  remainder = 0;

  /** Most numbers are short and have no exponent. Signs and first digits come at random, so they take no branch here. */
  read({ bytes, view }: { bytes: Uint8Array; view: DataView }, start: number, end: number): boolean {
    const negative = equalBit(bytes[start], MINUS);
    const first = start + negative;
    let whole = 0;
    let point = first;
    for (; point < end; point++) {
      const digit = bytes[point] - ZERO;
      if (digit >>> 0 > 9) break;
      whole = (Math.imul(whole, 10) + digit) | 0;
    }
    const wholeDigits = point - first;
    const leadingZero = equalBit(bytes[first], ZERO);
    if (wholeDigits <= 0 || wholeDigits > 9 || leadingZero * wholeDigits > 1) return this.readAny(bytes, start, end);
    this.remainder = 0;
    if (point === end) {
      this.mark = this.fractionDigits = 0;
      this.isInteger = whole > 0 || negative === 0;
      this.value = (1 - 2 * negative) * whole;
      return true;
    }
    const mark = bytes[point];
    const fractionDigits = end - point - 1;
    const isShort = (mark | 2) === 46 && fractionDigits > 0 && fractionDigits <= 8 && wholeDigits <= 7 && end >= 8;
    const fraction = isShort ? lastDigits(view, end, fractionDigits) : -1;
    if (fraction < 0) return this.readAny(bytes, start, end);
    const scale = POWERS_OF_TEN[fractionDigits];
    this.mark = mark;
    this.fractionDigits = fractionDigits;
    this.isInteger = false;
    this.mayBeGrouped = fractionDigits === 3 && wholeDigits <= 3 && leadingZero === 0;
    this.value = ((1 - 2 * negative) * (whole * scale + fraction)) / scale;
    return true;
  }

  private readAny(bytes: Uint8Array, start: number, end: number): boolean {
    const isNegative = bytes[start] === MINUS;
    const first = isNegative ? start + 1 : start;
    // The first 15 digits that count, which a double holds exactly, and the rest.
    let head = 0;
    let tail = 0;
    let tailScale = 1;
    let point = -1;
    let at = first;
    for (; at < end; at++) {
      const digit = bytes[at] - ZERO;
      if (digit < 0 || digit > 9) {
        if (point >= 0 || (digit !== -2 && digit !== -4)) break;
        point = at;
      } else if (head < 1e14) {
        head = head * 10 + digit;
      } else {
        tail = tail * 10 + digit;
        tailScale *= 10;
      }
    }
    const wholeDigits = (point < 0 ? at : point) - first;
    const fractionDigits = point < 0 ? 0 : at - point - 1;
    const hasLeadingZero = bytes[first] === ZERO;
    if ((point < 0 ? wholeDigits : fractionDigits) <= 0 || (hasLeadingZero && wholeDigits > 1)) return false;
    const exponent = (at < end ? readExponent(bytes, at, end) : 0) - fractionDigits;
    if (exponent < -22 || exponent > 22) return false;

    this.mark = point < 0 ? 0 : bytes[point];
    this.fractionDigits = fractionDigits;
    this.isInteger = point < 0 && at === end && !(isNegative && head === 0);
    this.mayBeGrouped = fractionDigits === 3 && wholeDigits > 0 && wholeDigits <= 3 && at === end && !hasLeadingZero;
    this.remainder = 0;
    if (tailScale > 1) return this.readLong(head, tail, tailScale, exponent, isNegative ? -1 : 1);
    // Both numbers are exact doubles, so the result is correctly rounded.
    const magnitude = exponent < 0 ? head / POWERS_OF_TEN[-exponent] : head * POWERS_OF_TEN[exponent];
    this.value = isNegative ? -magnitude : magnitude;
    return true;
  }

  /** Adds the integer that was read to a builder of int64, which has room for it. */
  addInt64(builder: NumberBuilder): void {
    const { value, remainder } = this;
    const high = Math.floor(value / WORD);
    const low = value - high * WORD + remainder;
    const index = 2 * builder.length++;
    builder.words[index] = low;
    builder.words[index + 1] = high + Math.floor(low / WORD);
  }

  /** Holds the digits as the sum of two doubles, and divides that without losing what decides the rounding. */
  private readLong(head: number, tail: number, tailScale: number, exponent: number, sign: number): boolean {
    if (tailScale > 1e4 || exponent > 0) return false;
    const headHigh = Math.floor(head / WORD);
    const [high, low] = [headHigh * tailScale * WORD, (head - headHigh * WORD) * tailScale + tail];
    const digits = high + low;
    const lost = low - (digits - high);
    if (this.isInteger) {
      this.value = sign * digits;
      this.remainder = sign * lost;
      return digits < 2 ** 63;
    }
    const divisor = POWERS_OF_TEN[-exponent];
    const rough = digits / divisor;
    const correction = (digits - rough * divisor - productError(rough, divisor) + lost) / divisor;
    const nearest = rough + correction;
    this.value = sign * nearest;
    const isNearTie = rough + correction * 1.000001 !== rough + correction * 0.999999;
    return !isNearTie && Math.abs(correction - (nearest - rough)) * divisor < 0.499;
  }
}

/** The value of up to nine digits with no sign or leading zero, as most counts and ids are, and otherwise -1. */
export function readCount(bytes: Uint8Array, start: number, end: number): number {
  if (end - start > 9 || end === start || equalBit(bytes[start], ZERO) * (end - start) > 1) return -1;
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = bytes[at] - ZERO;
    if (digit >>> 0 > 9) return -1;
    value = (Math.imul(value, 10) + digit) | 0;
  }
  return value;
}

/** The number in the `count` bytes before `end`, which are at most eight and are taken all at once, or else -1. */
function lastDigits(view: DataView, end: number, count: number): number {
  const left = (view.getInt32(end - 8, true) ^ 0x30303030) & LAST_BYTES[2 * count];
  const right = (view.getInt32(end - 4, true) ^ 0x30303030) & LAST_BYTES[2 * count + 1];
  // Adding 0x76 carries into a byte's top bit where the byte is above nine.
  if (((left + 0x76767676) | left | (right + 0x76767676) | right) & 0x80808080) return -1;
  return (Math.imul(fourDigits(left), 10000) + fourDigits(right)) | 0;
}

function fourDigits(word: number): number {
  const pairs = (Math.imul(word, 10) + (word >>> 8)) & 0x00ff00ff;
  return (Math.imul(pairs, 100) + (pairs >>> 16)) & 0xffff;
}

/** 1 if two bytes are equal, and otherwise 0. */
export function equalBit(a: number, b: number): number {
  return ((a ^ b) - 1) >>> 31;
}

/** Returns a number out of any range if the bytes are no exponent. */
function readExponent(bytes: Uint8Array, start: number, end: number): number {
  const none = 1 << 29;
  const sign = bytes[start + 1];
  let at = sign === MINUS || sign === 43 ? start + 2 : start + 1;
  if ((bytes[start] | 32) !== 101 || at >= end || end - at > 4) return none;
  let exponent = 0;
  for (; at < end; at++) {
    const digit = bytes[at] - ZERO;
    if (digit < 0 || digit > 9) return none;
    exponent = exponent * 10 + digit;
  }
  return sign === MINUS ? 0 - exponent : exponent;
}

/** What rounding took from `a * b`, by Dekker's splitting of each into halves. */
function productError(a: number, b: number): number {
  const splitter = 2 ** 27 + 1;
  const aHigh = splitter * a - (splitter * a - a);
  const bHigh = splitter * b - (splitter * b - b);
  return aHigh * bHigh - a * b + aHigh * (b - bHigh) + (a - aHigh) * bHigh + (a - aHigh) * (b - bHigh);
}

import { areRangesEqual, asBuffer, copyRange, viewOf } from '../support/bytes.js';
import { BytesBuilder, type NumberBuilder } from './builders.js';
import { type BytesColumn, evenOffsets, type LeafColumn, numberColumn, type NumberColumn, wordsOf } from './column.js';
import { type Dtype, isNumeric, numbersIn } from './dtypes.js';

const FIRST_SLOT_BITS = 8;
const SLOT_WORDS = 4;
/** A value of up to this many bytes is told from others by its slot alone. */
const INLINE_BYTES = 8;

/** Numbers the distinct values of a column, in the order in which they are met. Floats are told apart by their bits. */
export class Dictionary {
  private readonly distinct = new BytesBuilder('bytes');
  /** An open-addressed table. A slot has two words of a value, or of its hash, its length, and its code plus one. */
  private slots = new Int32Array(SLOT_WORDS << FIRST_SLOT_BITS);
  private shift = 32 - FIRST_SLOT_BITS;

  constructor(private readonly dtype: Dtype) {}

  get size(): number {
    return this.distinct.length;
  }

  get bytes(): number {
    return this.distinct.content.length;
  }

  /** The distinct values, by their codes. */
  values(): LeafColumn {
    const { dtype, distinct } = this;
    return isNumeric(dtype)
      ? numberColumn(dtype, numbersIn(distinct.content.contents(), dtype))
      : { ...distinct.view(), dtype };
  }

  /** Puts each value's code into `codes`, from `at` on. The column has no nulls. */
  encode(column: LeafColumn, codes: Int32Array, at: number): void {
    if (column.kind === 'bytes') this.encodeBytes(viewOf(column.bytes), column.offsets, codes.subarray(at));
    else if (column.values.BYTES_PER_ELEMENT === 8)
      this.encodeWide(viewOf(asBuffer(column.values)), column.length, codes.subarray(at));
    else
      this.encodeBytes(
        viewOf(asBuffer(column.values)),
        evenOffsets(column.length, column.values.BYTES_PER_ELEMENT),
        codes.subarray(at),
      );
  }

  private encodeWide(view: DataView, count: number, codes: Int32Array): void {
    for (let index = 0; index < count; index++)
      codes[index] = this.codeOf(
        view.getInt32(8 * index, true),
        view.getInt32(8 * index + 4, true),
        view,
        8 * index,
        8,
      );
  }

  private encodeBytes(view: DataView, offsets: Int32Array, codes: Int32Array): void {
    for (let index = 0; index < offsets.length - 1; index++) {
      const start = offsets[index];
      const length = offsets[index + 1] - start;
      const first =
        length >= 4 && length <= INLINE_BYTES ? view.getInt32(start, true) : hashRange(view, start, start + length);
      codes[index] = this.codeOf(first, length >= 4 ? view.getInt32(start + length - 4, true) : 0, view, start, length);
    }
  }

  private codeOf(first: number, second: number, view: DataView, start: number, length: number): number {
    const { slots } = this;
    for (let slot = this.homeOf(first, second); ; slot = (slot + SLOT_WORDS) & (slots.length - 1)) {
      const code = slots[slot + 3] - 1;
      if (code < 0) return this.insert(slot, first, second, view, start, length);
      if (slots[slot] !== first || slots[slot + 1] !== second || slots[slot + 2] !== length) continue;
      if (length <= INLINE_BYTES || this.isValue(code, view, start, length)) return code;
    }
  }

  private homeOf(first: number, second: number): number {
    const mixed = Math.imul(first ^ Math.imul(second, 0x85ebca6b), 0x9e3779b1);
    return (Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35) >>> this.shift) * SLOT_WORDS;
  }

  private isValue(code: number, view: DataView, start: number, length: number): boolean {
    return areRangesEqual(view, start, this.distinct.content.view, this.distinct.offsets[code], length);
  }

  private insert(slot: number, first: number, second: number, view: DataView, start: number, length: number): number {
    const { slots, distinct } = this;
    distinct.addRange(view, start, start + length);
    slots[slot] = first;
    slots[slot + 1] = second;
    slots[slot + 2] = length;
    slots[slot + 3] = distinct.length;
    if (3 * SLOT_WORDS * distinct.length > slots.length) this.rehash();
    return distinct.length - 1;
  }

  private rehash(): void {
    const old = this.slots;
    const slots = (this.slots = new Int32Array(old.length * 2));
    this.shift--;
    for (let from = 0; from < old.length; from += SLOT_WORDS) {
      if (old[from + 3] === 0) continue;
      let slot = this.homeOf(old[from], old[from + 1]);
      while (slots[slot + 3] !== 0) slot = (slot + SLOT_WORDS) & (slots.length - 1);
      for (let word = 0; word < SLOT_WORDS; word++) slots[slot + word] = old[from + word];
    }
  }
}

/** Ranges of one length under four bytes never share a hash. */
export function hashRange(view: DataView, start: number, end: number): number {
  let hash = end - start;
  if (end - start < 4) {
    for (let at = start; at < end; at++) hash = (hash << 8) | view.getUint8(at);
  } else {
    for (let at = start; at < end - 4; at += 4) {
      hash = Math.imul(hash ^ view.getInt32(at, true), 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    hash ^= view.getInt32(end - 4, true);
  }
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return hash ^ (hash >>> 15);
}

/** Adds the dictionary's values at `codes[start, end)` to a builder of their dtype. */
export function appendDecoded(
  target: NumberBuilder | BytesBuilder,
  dictionary: LeafColumn,
  codes: Int32Array,
  start: number,
  end: number,
): void {
  target.reserve(end - start);
  if (dictionary.kind === 'bytes') appendBytes(target as BytesBuilder, dictionary, codes.subarray(start, end));
  else appendNumbers(target as NumberBuilder, dictionary, codes.subarray(start, end));
}

function appendBytes(target: BytesBuilder, { bytes, offsets }: BytesColumn, codes: Int32Array): void {
  let size = 0;
  for (let index = 0; index < codes.length; index++) size += offsets[codes[index] + 1] - offsets[codes[index]];
  const { content, length } = target;
  target.reserveBytes(size);
  const [source, { view }, ends] = [viewOf(bytes), content, target.offsets];
  let at = content.length;
  for (let index = 0; index < codes.length; index++)
    ends[length + index + 1] = at = copyRange(source, offsets[codes[index]], offsets[codes[index] + 1], view, at);
  content.length = at;
  target.length += codes.length;
}

function appendNumbers(target: NumberBuilder, { values }: NumberColumn, codes: Int32Array): void {
  const { length, words: to } = target;
  if (values.BYTES_PER_ELEMENT < 4) {
    for (let index = 0; index < codes.length; index++) target.values[length + index] = values[codes[index]];
  } else if (values.BYTES_PER_ELEMENT === 4) {
    const from = wordsOf(values);
    for (let index = 0; index < codes.length; index++) to[length + index] = from[codes[index]];
  } else {
    const from = wordsOf(values);
    for (let index = 0, at = 2 * length; index < codes.length; index++) {
      to[at++] = from[2 * codes[index]];
      to[at++] = from[2 * codes[index] + 1];
    }
  }
  target.length += codes.length;
}

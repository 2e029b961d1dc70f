import { areRangesEqual, asBuffer, viewOf } from '../support/bytes.js';
import { BytesBuilder, type NumberBuilder } from './builders.js';
import { type BytesColumn, type LeafColumn, numberColumn, type NumberColumn, wordsOf } from './column.js';
import { type Dtype, isNumeric, numbersIn } from './dtypes.js';

const FIRST_SLOTS = 256;

/** Numbers the distinct values of a column, in the order in which they are met. Floats are told apart by their bits. */
export class Dictionary {
  private readonly distinct = new BytesBuilder('bytes');
  /** An open-addressed table, with a hash and a code plus one in each slot. */
  private slots = new Int32Array(2 * FIRST_SLOTS);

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
    if (column.kind === 'bytes') {
      const [view, { offsets, length }] = [viewOf(column.bytes), column];
      for (let index = 0; index < length; index++)
        codes[at + index] = this.codeOf(view, offsets[index], offsets[index + 1]);
    } else {
      const [view, width] = [viewOf(asBuffer(column.values)), column.values.BYTES_PER_ELEMENT];
      for (let index = 0; index < column.length; index++)
        codes[at + index] = this.codeOf(view, index * width, (index + 1) * width);
    }
  }

  private codeOf(view: DataView, start: number, end: number): number {
    const { slots, distinct } = this;
    const hash = hashRange(view, start, end);
    const mask = slots.length - 2;
    for (let slot = hash & mask; ; slot = (slot + 2) & mask) {
      const code = slots[slot + 1] - 1;
      if (code < 0) return this.insert(slot, hash, view, start, end);
      if (slots[slot] !== hash) continue;
      const from = distinct.offsets[code];
      const length = distinct.offsets[code + 1] - from;
      if (length === end - start && areRangesEqual(view, start, distinct.content.view, from, length)) return code;
    }
  }

  private insert(slot: number, hash: number, view: DataView, start: number, end: number): number {
    this.distinct.addRange(view, start, end);
    this.slots[slot] = hash;
    this.slots[slot + 1] = this.size;
    if (this.size * 8 > this.slots.length) this.rehash();
    return this.size - 1;
  }

  private rehash(): void {
    const old = this.slots;
    const slots = (this.slots = new Int32Array(old.length * 2));
    const mask = slots.length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let slot = old[from] & mask;
      while (slots[slot + 1] !== 0) slot = (slot + 2) & mask;
      slots[slot] = old[from];
      slots[slot + 1] = old[from + 1];
    }
  }
}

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
  const view = viewOf(bytes);
  for (let index = 0; index < codes.length; index++)
    target.addRange(view, offsets[codes[index]], offsets[codes[index] + 1]);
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

// Parquet's hybrid of run-length and bit-packed runs, which holds levels, dictionary codes and booleans.

import type { ByteCursor } from '../../../support/bytes.js';
import { clamp } from '../../../support/numbers.js';

/** Fills `target` from the cursor on. Throws at a value above `most`. */
export function readHybrid(cursor: ByteCursor, bitWidth: number, target: Uint8Array | Int32Array, most: number): void {
  if (bitWidth > 32) throw new Error(`a bit width is ${bitWidth}`);
  const { length } = target;
  for (let done = 0; done < length;) {
    const header = cursor.varint();
    const isPacked = header % 2 === 1;
    const count = Math.min(length - done, isPacked ? (header - 1) * 4 : header / 2);
    let greatest = 0;
    if (isPacked) {
      // Some writers leave out the padding of the last group.
      greatest = unpackBits(cursor.view, cursor.skip(Math.ceil((count * bitWidth) / 8)), bitWidth, target, done, count);
    } else {
      for (let bits = 0; bits < bitWidth; bits += 8) greatest += cursor.bytes[cursor.skip(1)] * 2 ** bits;
      target.fill(greatest, done, done + count);
    }
    if (greatest > most && count > 0)
      throw new Error(`a level or a dictionary code is ${greatest}, past the greatest of ${most}`);
    done += count;
  }
}

/** Unpacks values of up to 32 bits into `target` from `to` on, and returns the greatest. */
export function unpackBits(
  view: DataView,
  start: number,
  bitWidth: number,
  target: Uint8Array | Int32Array,
  to: number,
  count: number,
): number {
  // A value that one word holds at any shift, and that is not at the very end, takes a single load.
  const quick =
    bitWidth > 25 ? 0 : clamp(Math.floor(((view.byteLength - 4 - start) * 8) / (bitWidth || Infinity)), 0, count);
  const mask = (2 ** bitWidth - 1) | 0;
  let greatest = 0;
  for (let index = 0, at = start, shift = 0; index < quick; index++) {
    const value = (view.getInt32(at, true) >>> shift) & mask;
    target[to + index] = value;
    if (value > greatest) greatest = value;
    at += (shift + bitWidth) >> 3;
    shift = (shift + bitWidth) & 7;
  }
  for (let index = quick; index < count; index++)
    greatest = Math.max(greatest, (target[to + index] = bitsAt(view, start * 8 + index * bitWidth, bitWidth)));
  return greatest;
}

/** The unsigned number in up to 32 bits. */
export function bitsAt(view: DataView, bit: number, width: number): number {
  let [at, value] = [Math.floor(bit / 8), 0];
  for (let filled = -(bit % 8); filled < width; filled += 8) {
    const byte = view.getUint8(at++);
    value |= filled < 0 ? byte >>> -filled : byte << filled;
  }
  return width === 32 ? value >>> 0 : value & (2 ** width - 1);
}

// Parquet's hybrid of run-length and bit-packed runs. A bit-packed run holds whole groups of eight values.

import { grown } from '../../../columns/dtypes.js';
import { ByteSink } from '../../../support/bytes.js';

/** A run shorter than this takes less room bit-packed. */
const MIN_REPEATS = 16;

export function bitWidthOf(most: number): number {
  return 32 - Math.clz32(most);
}

/** The values must fit 24 bits. */
export function appendHybrid(sink: ByteSink, values: Int32Array, bitWidth: number): void {
  let packedFrom = 0;
  for (let at = 0; at + MIN_REPEATS <= values.length;) {
    let end = at + 1;
    while (end < values.length && values[end] === values[at]) end++;
    if (end - at < MIN_REPEATS) {
      at += 8;
      continue;
    }
    appendPackedRun(sink, values, packedFrom, at, bitWidth);
    appendRepeatedRun(sink, values[at], end - at, bitWidth);
    at = packedFrom = end;
  }
  appendPackedRun(sink, values, packedFrom, values.length, bitWidth);
}

/** Takes levels as runs, so that a long list costs no more than a short one. */
export class LevelWriter {
  private readonly encoded = new ByteSink();
  private readonly bitWidth: number;
  /** The levels before the current run that are still to be written. */
  private held = new Int32Array(1024);
  private heldCount = 0;
  private level = 0;
  private repeats = 0;

  constructor(maxLevel: number) {
    this.bitWidth = bitWidthOf(maxLevel);
  }

  add(level: number, count: number): void {
    if (level !== this.level && count > 0) {
      this.endRun();
      this.level = level;
    }
    this.repeats += count;
  }

  /** Moves the levels, after their length, into a version 1 page. It has none where all must be zero. */
  flushTo(page: ByteSink): void {
    const { encoded } = this;
    if (this.bitWidth > 0) {
      this.endRun();
      appendPackedRun(encoded, this.held, 0, this.heldCount, this.bitWidth);
      appendWithLength(page, () => page.append(encoded.contents()));
    }
    encoded.length = this.heldCount = this.repeats = 0;
  }

  private endRun(): void {
    const { level, repeats, heldCount } = this;
    const padding = -heldCount & 7;
    const packed = repeats - padding >= MIN_REPEATS ? padding : repeats;
    if (heldCount + packed > this.held.length) this.held = grown(this.held, heldCount + packed);
    for (let index = 0; index < packed; index++) this.held[heldCount + index] = level;
    this.heldCount += packed;
    this.repeats = 0;
    if (packed === repeats) return;
    appendPackedRun(this.encoded, this.held, 0, this.heldCount, this.bitWidth);
    appendRepeatedRun(this.encoded, level, repeats - packed, this.bitWidth);
    this.heldCount = 0;
  }
}

/** In a version 1 page, levels follow their size in bytes. */
export function appendWithLength(page: ByteSink, append: () => void): void {
  page.reserve(4);
  const start = (page.length += 4);
  append();
  page.view.setUint32(start - 4, page.length - start, true);
}

function appendRepeatedRun(sink: ByteSink, value: number, count: number, bitWidth: number): void {
  sink.reserve(9);
  sink.putVarint(count * 2);
  for (let bits = 0; bits < bitWidth; bits += 8) sink.putByte(value >>> bits);
}

function appendPackedRun(sink: ByteSink, values: Int32Array, start: number, end: number, bitWidth: number): void {
  if (start === end) return;
  sink.reserve(5);
  sink.putVarint(Math.ceil((end - start) / 8) * 2 + 1);
  appendBitPacked(sink, values, start, end, bitWidth);
}

/** Pads the last group with zeros. */
export function appendBitPacked(
  sink: ByteSink,
  values: Int32Array,
  start: number,
  end: number,
  bitWidth: number,
): void {
  const size = Math.ceil((end - start) / 8) * bitWidth;
  sink.reserve(size + 4);
  const { view, bytes } = sink;
  let [at, pending, bits] = [sink.length, 0, 0];
  for (let index = start; index < end; index++) {
    pending |= values[index] << bits;
    bits += bitWidth;
    view.setInt32(at, pending, true);
    at += bits >> 3;
    pending >>>= bits & 24;
    bits &= 7;
  }
  for (sink.length += size; at < sink.length; pending = 0) bytes[at++] = pending;
}

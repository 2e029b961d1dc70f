/** The content of Parquet data pages: PLAIN values behind their repetition and definition levels. */
import { ByteSink } from '../../support/bytes.js';
import type { Integer } from '../../support/numbers.js';

export type PhysicalType = 'BOOLEAN' | 'INT32' | 'INT64' | 'FLOAT' | 'DOUBLE' | 'BYTE_ARRAY';

/** A run shorter than this takes less room bit-packed. */
const MIN_REPEATS = 16;

/** One column of the row group that is being filled. Each `begin` at full definition is followed by one `add…`. */
export class ColumnBuffer {
  readonly values = new ByteSink();
  private readonly repetitions = new ByteSink();
  private readonly definitions = new ByteSink();
  /** Values and nulls together. */
  count = 0;

  constructor(
    readonly path: readonly string[],
    readonly type: PhysicalType,
    private readonly maxRepetition: number,
    readonly maxDefinition: number,
  ) {}

  begin(repetition: number, definition: number): void {
    this.count++;
    if (this.maxDefinition === 0) return;
    this.definitions.reserve(1);
    this.definitions.putByte(definition);
    if (this.maxRepetition === 0) return;
    this.repetitions.reserve(1);
    this.repetitions.putByte(repetition);
  }

  /** Adds a number of the column's type. Booleans take a byte each until the page is made. */
  addNumber(value: Integer): void {
    const { values, type } = this;
    values.reserve(8);
    const { view, length } = values;
    if (typeof value === 'bigint') {
      view.setBigInt64(length, value, true);
    } else if (type === 'INT64') {
      view.setInt32(length, value, true);
      view.setInt32(length + 4, Math.floor(value / 2 ** 32), true);
    } else if (type === 'DOUBLE') {
      view.setFloat64(length, value, true);
    } else if (type === 'FLOAT') {
      view.setFloat32(length, value, true);
    } else {
      view.setInt32(length, value, true);
    }
    values.length += type === 'INT64' || type === 'DOUBLE' ? 8 : type === 'BOOLEAN' ? 1 : 4;
  }

  addByteRange(source: DataView, start: number, end: number): void {
    const { values } = this;
    values.reserve(4 + end - start);
    values.view.setUint32(values.length, end - start, true);
    values.length += 4;
    values.putRange(source, start, end);
  }

  /** Empties the buffer into the body of a version 1 data page. */
  takePage(): Buffer {
    const page = new ByteSink(this.values.length + 64);
    if (this.maxRepetition > 0) appendLevels(page, this.repetitions.contents(), this.maxRepetition);
    if (this.maxDefinition > 0) appendLevels(page, this.definitions.contents(), this.maxDefinition);
    if (this.type === 'BOOLEAN') appendBitPacked(page, this.values.contents(), 1);
    else page.append(this.values.contents());
    this.count = this.values.length = this.repetitions.length = this.definitions.length = 0;
    return page.contents();
  }
}

/** Parquet's hybrid of run-length and bit-packed runs, after its length. A bit-packed run holds whole groups of eight. */
function appendLevels(page: ByteSink, levels: Uint8Array, maxLevel: number): void {
  const bitWidth = 32 - Math.clz32(maxLevel);
  page.reserve(4);
  const start = (page.length += 4);
  let packedFrom = 0;
  const flushPacked = (end: number): void => {
    if (end === packedFrom) return;
    page.reserve(5);
    page.putVarint(Math.ceil((end - packedFrom) / 8) * 2 + 1);
    appendBitPacked(page, levels.subarray(packedFrom, end), bitWidth);
  };
  for (let at = 0; at < levels.length;) {
    let runEnd = at + 1;
    while (runEnd < levels.length && levels[runEnd] === levels[at]) runEnd++;
    if (runEnd - at < MIN_REPEATS) {
      at += 8;
      continue;
    }
    flushPacked(at);
    page.reserve(6);
    page.putVarint((runEnd - at) * 2);
    page.putByte(levels[at]);
    at = packedFrom = runEnd;
  }
  flushPacked(levels.length);
  page.view.setUint32(start - 4, page.length - start, true);
}

function appendBitPacked(page: ByteSink, values: Uint8Array, bitWidth: number): void {
  const paddedCount = Math.ceil(values.length / 8) * 8;
  page.reserve((paddedCount * bitWidth) / 8);
  for (let index = 0, pending = 0, bits = 0; index < paddedCount; index++) {
    if (index < values.length) pending |= values[index] << bits;
    for (bits += bitWidth; bits >= 8; bits -= 8, pending >>>= 8) page.putByte(pending & 0xff);
  }
}

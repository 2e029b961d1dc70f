// The tables of a FlatBuffer, which is how Arrow stores its metadata. Flechette's reader trusts every length in them.

import { asBuffer } from '../../support/bytes.js';

/** Fields are named by their places in the table's definition. */
export class FlatTable {
  private readonly slots: number;

  static rootOf(bytes: Uint8Array): FlatTable {
    return new FlatTable(asBuffer(bytes), integerAt(asBuffer(bytes), 0, 4));
  }

  private constructor(
    readonly bytes: Buffer,
    private readonly start: number,
  ) {
    this.slots = start - integerAt(bytes, start, 4);
  }

  integer(field: number, width: 1 | 2 | 4 | 8, fallback = 0): number {
    const at = this.placeOf(field);
    if (at === undefined) return fallback;
    return integerAt(this.bytes, at, width);
  }

  text(field: number): string | undefined {
    const { start, count } = this.vector(field, 1);
    return count === 0 ? undefined : this.bytes.toString('utf8', start, start + count);
  }

  table(field: number): FlatTable | undefined {
    const at = this.placeOf(field);
    return at === undefined ? undefined : this.tableAt(at);
  }

  tables(field: number): FlatTable[] {
    return this.structs(field, 4, (at) => this.tableAt(at));
  }

  /** `read` gets the place of each item in `bytes`. */
  structs<Item>(field: number, size: number, read: (at: number) => Item): Item[] {
    const { start, count } = this.vector(field, size);
    return Array.from({ length: count }, (_, index) => read(start + index * size));
  }

  /** A length or an offset. */
  countAt(at: number): number {
    const count = integerAt(this.bytes, at, 8);
    if (count < 0 || !Number.isSafeInteger(count)) throw damaged();
    return count;
  }

  private tableAt(at: number): FlatTable {
    return new FlatTable(this.bytes, at + integerAt(this.bytes, at, 4));
  }

  private vector(field: number, size: number): { start: number; count: number } {
    const at = this.placeOf(field);
    if (at === undefined) return { start: 0, count: 0 };
    const start = at + integerAt(this.bytes, at, 4) + 4;
    const count = integerAt(this.bytes, start - 4, 4) >>> 0;
    if (start + count * size > this.bytes.length) throw damaged();
    return { start, count };
  }

  private placeOf(field: number): number | undefined {
    const slot = 4 + 2 * field;
    const offset =
      slot < integerAt(this.bytes, this.slots, 2) ? integerAt(this.bytes, this.slots + slot, 2) & 0xffff : 0;
    return offset === 0 ? undefined : this.start + offset;
  }
}

function integerAt(bytes: Buffer, at: number, width: 1 | 2 | 4 | 8): number {
  if (at < 0 || at + width > bytes.length) throw damaged();
  return width === 8 ? Number(bytes.readBigInt64LE(at)) : bytes.readIntLE(at, width);
}

function damaged(): Error {
  return new Error('its metadata is damaged');
}

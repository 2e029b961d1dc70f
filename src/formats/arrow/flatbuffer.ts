// The tables of a FlatBuffer, which is how Arrow stores its metadata. Flechette's reader trusts every length in them.

import { asBuffer } from '../../support/bytes.js';

/** Fields are named by their places in the table's definition. Reading past the buffer throws a `RangeError`. */
export class FlatTable {
  private readonly slots: number;

  static rootOf(bytes: Uint8Array): FlatTable {
    return new FlatTable(asBuffer(bytes), asBuffer(bytes).readUInt32LE(0));
  }

  private constructor(
    readonly bytes: Buffer,
    private readonly start: number,
  ) {
    this.slots = start - bytes.readInt32LE(start);
  }

  integer(field: number, width: 1 | 2 | 4 | 8, fallback = 0): number {
    const at = this.placeOf(field);
    if (at === undefined) return fallback;
    return width === 8 ? Number(this.bytes.readBigInt64LE(at)) : this.bytes.readIntLE(at, width);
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
    const count = Number(this.bytes.readBigInt64LE(at));
    if (count < 0 || !Number.isSafeInteger(count)) throw new RangeError('a length is out of range');
    return count;
  }

  private tableAt(at: number): FlatTable {
    return new FlatTable(this.bytes, at + this.bytes.readUInt32LE(at));
  }

  private vector(field: number, size: number): { start: number; count: number } {
    const at = this.placeOf(field);
    if (at === undefined) return { start: 0, count: 0 };
    const start = at + this.bytes.readUInt32LE(at) + 4;
    const count = this.bytes.readUInt32LE(start - 4);
    if (start + count * size > this.bytes.length) throw new RangeError('a list is longer than the metadata');
    return { start, count };
  }

  private placeOf(field: number): number | undefined {
    const slot = 4 + 2 * field;
    const offset = slot < this.bytes.readUInt16LE(this.slots) ? this.bytes.readUInt16LE(this.slots + slot) : 0;
    return offset === 0 ? undefined : this.start + offset;
  }
}

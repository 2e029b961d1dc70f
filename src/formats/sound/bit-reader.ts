import { damaged } from './facts.js';

/** Reads numbers of any width, with the highest bit first. */
export class BitReader {
  /** The bits of the byte at `offset` that have been read. */
  private used = 0;

  constructor(
    private readonly bytes: Buffer,
    public offset: number,
  ) {}

  unsigned(width: number): number {
    let value = 0;
    for (let left = width; left > 0;) {
      const taken = Math.min(left, 8 - this.used);
      value = value * (1 << taken) + (this.rest() >> (8 - taken));
      this.advance(taken);
      left -= taken;
    }
    return value;
  }

  signed(width: number): number {
    if (width === 0) return 0;
    return this.unsigned(1) ? this.unsigned(width - 1) - 2 ** (width - 1) : this.unsigned(width - 1);
  }

  /** The number of zeros before the next one. */
  unary(): number {
    let zeros = 0;
    for (; this.rest() === 0; this.advance(8 - this.used)) zeros += 8 - this.used;
    const leading = Math.clz32(this.rest()) - 24;
    this.advance(leading + 1);
    return zeros + leading;
  }

  alignToByte(): void {
    if (this.used > 0) this.advance(8 - this.used);
  }

  /** The unread bits of the current byte, moved to its top. */
  private rest(): number {
    if (this.offset >= this.bytes.length) throw damaged('it is cut off');
    return (this.bytes[this.offset] << this.used) & 255;
  }

  private advance(count: number): void {
    this.offset += (this.used + count) >> 3;
    this.used = (this.used + count) & 7;
  }
}

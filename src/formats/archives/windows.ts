/** Two ways to read an archive's bytes piece by piece. What they give stays valid after later reads. */
import { readSizeFor, readUpTo } from '../../storage/files.js';
import { KIB } from '../../support/numbers.js';

export interface Window {
  /** The number of bytes that there are, or Infinity while that is not known. */
  readonly size: number;
  /** Gives fewer bytes only at the end. */
  read(position: number, length: number): Promise<Buffer>;
}

/** Reads ahead while members are small, so that one read gives many of them. */
export class FileWindow implements Window {
  private bytes: Buffer = Buffer.alloc(0);
  private start = 0;
  private lastPosition = 0;

  constructor(
    private readonly path: string,
    readonly size: number,
  ) {}

  async read(position: number, length: number): Promise<Buffer> {
    if (position < this.start || position + length > this.start + this.bytes.length) {
      const full = readSizeFor(this.path, 128 * KIB);
      const ahead = position - this.lastPosition > full / 4 ? 2 * KIB : full;
      [this.bytes, this.start] = [await readUpTo(this.path, position, Math.max(length, ahead)), position];
    }
    this.lastPosition = position;
    return this.bytes.subarray(position - this.start, position - this.start + length);
  }
}

/** Goes only forwards: a read must not start before the end of the last. */
export class StreamWindow implements Window {
  size = Infinity;
  private chunk: Buffer = Buffer.alloc(0);
  private start = 0;

  constructor(private readonly chunks: AsyncGenerator<Buffer>) {}

  async read(position: number, length: number): Promise<Buffer> {
    while (position > this.start + this.chunk.length) if (!(await this.advance())) return Buffer.alloc(0);
    const first = this.chunk.subarray(position - this.start, position - this.start + length);
    if (first.length === length) return first;
    const whole = Buffer.allocUnsafe(length);
    let filled = first.copy(whole);
    while (filled < length && (await this.advance())) filled += this.chunk.copy(whole, filled);
    return whole.subarray(0, filled);
  }

  /** A compression's checksum comes last. */
  async readToEnd(): Promise<void> {
    while (await this.advance());
  }

  async close(): Promise<void> {
    await this.chunks.return(undefined);
  }

  private async advance(): Promise<boolean> {
    const next = await this.chunks.next();
    this.start += this.chunk.length;
    this.chunk = next.done ? Buffer.alloc(0) : next.value;
    if (next.done) this.size = this.start;
    return !next.done;
  }
}

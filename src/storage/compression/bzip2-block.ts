/** One bzip2 block: Huffman codes, then runs and move-to-front, then the Burrows-Wheeler transform. */
import { UnsupportedPacking } from './errors.js';

const MAX_CODE_BITS = 20;
const SYMBOLS_PER_SELECTOR = 50;

export const corrupt = (): Error => new Error('the bzip2 data is corrupt');

/** Highest bit first. */
export class BitReader {
  private bytes: Buffer = Buffer.alloc(0);
  private position = 0;

  get bytesLeft(): number {
    return this.bytes.length - (this.position >>> 3);
  }

  append(chunk: Buffer): void {
    this.bytes = Buffer.concat([this.bytes.subarray(this.position >>> 3), chunk]);
    this.position &= 7;
  }

  /** At most 24 bits. Past the end they are zeros. */
  peek(count: number): number {
    const { bytes, position } = this;
    const at = position >>> 3;
    const word = (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
    return (word << (position & 7)) >>> (32 - count);
  }

  skip(count: number): void {
    if ((this.position += count) > this.bytes.length * 8) throw new Error('the bzip2 data ends early');
  }

  read(count: number): number {
    const value = this.peek(count);
    this.skip(count);
    return value;
  }

  alignToByte(): void {
    this.position += -this.position & 7;
  }
}

/** A canonical Huffman code. */
interface Code {
  shortest: number;
  /** By length: the first code that is longer, padded to `MAX_CODE_BITS`, and what turns a code into a place in `symbols`. */
  limits: Int32Array;
  offsets: Int32Array;
  symbols: Uint16Array;
}

export class BlockDecoder {
  /** Each entry is a byte of the last column, and above it the place of the entry that follows. */
  private links = new Uint32Array(0);
  private output = new Uint8Array(0);

  /** The result holds until the next call. */
  decode(bits: BitReader, limit: number): Uint8Array {
    if (bits.read(1)) throw new UnsupportedPacking('is from a bzip2 older than 0.9.5', 'Unpack it with bunzip2.');
    if (this.links.length < limit) [this.links, this.output] = [new Uint32Array(limit), new Uint8Array(limit)];
    const origin = bits.read(24);
    const used = readUsedBytes(bits);
    const codeCount = bits.read(3);
    if (used.length === 0 || codeCount < 2 || codeCount > 6) throw corrupt();
    const selectors = readSelectors(bits, codeCount);
    const codes = Array.from({ length: codeCount }, () => readCode(bits, used.length + 2));
    const length = readLastColumn(bits, used, selectors, codes, this.links.subarray(0, limit));
    if (origin >= length) throw corrupt();
    return invertTransform(this.links, origin, this.output.subarray(0, length));
  }
}

function readUsedBytes(bits: BitReader): Uint8Array {
  const [rows, used] = [bits.read(16), [] as number[]];
  for (let row = 0; row < 16; row++) {
    const columns = rows & (0x8000 >> row) ? bits.read(16) : 0;
    for (let column = 0; column < 16; column++) if (columns & (0x8000 >> column)) used.push(row * 16 + column);
  }
  return Uint8Array.from(used);
}

function moveToFront(items: Uint8Array, place: number): number {
  const item = items[place];
  if (place > 32) items.copyWithin(1, 0, place);
  else for (; place > 0; place--) items[place] = items[place - 1];
  return (items[0] = item);
}

function readSelectors(bits: BitReader, codeCount: number): Uint8Array {
  const order = Uint8Array.of(0, 1, 2, 3, 4, 5);
  return new Uint8Array(bits.read(15)).map(() => {
    let place = 0;
    while (bits.read(1)) if (++place >= codeCount) throw corrupt();
    return moveToFront(order, place);
  });
}

function readCode(bits: BitReader, symbolCount: number): Code {
  let length = bits.read(5);
  const lengths = new Uint8Array(symbolCount).map(() => {
    for (; length >= 1 && length <= MAX_CODE_BITS; length += bits.read(1) ? -1 : 1) if (!bits.read(1)) return length;
    throw corrupt();
  });
  const [limits, offsets] = [new Int32Array(MAX_CODE_BITS + 1), new Int32Array(MAX_CODE_BITS + 1)];
  const symbols = new Uint16Array(symbolCount);
  for (let size = 1, code = 0, placed = 0; size <= MAX_CODE_BITS; size++, code *= 2) {
    offsets[size] = placed - code;
    for (let symbol = 0; symbol < symbolCount; symbol++) {
      if (lengths[symbol] !== size) continue;
      symbols[placed++] = symbol;
      code++;
    }
    limits[size] = code << (MAX_CODE_BITS - size);
  }
  return { shortest: Math.min(...lengths), limits, offsets, symbols };
}

function readSymbol(bits: BitReader, { shortest, limits, offsets, symbols }: Code): number {
  const ahead = bits.peek(MAX_CODE_BITS);
  let size = shortest;
  while (ahead >= limits[size]) if (++size > MAX_CODE_BITS) throw corrupt();
  bits.skip(size);
  return symbols[(ahead >>> (MAX_CODE_BITS - size)) + offsets[size]];
}

/** Returns how much of `column` it filled. */
function readLastColumn(
  bits: BitReader,
  order: Uint8Array,
  selectors: Uint8Array,
  codes: Code[],
  column: Uint32Array,
): number {
  const endSymbol = order.length + 1;
  let length = 0;
  let run = 0;
  let weight = 1;
  for (const selector of selectors) {
    const code = codes[selector];
    for (let count = 0; count < SYMBOLS_PER_SELECTOR; count++) {
      const symbol = readSymbol(bits, code);
      // The first two symbols are the digits 1 and 2 of a run's length, lowest first.
      if (symbol < 2) {
        run += weight << symbol;
        weight *= 2;
        if (length + run > column.length) throw corrupt();
        continue;
      }
      for (weight = 1; run > 0; run--) column[length++] = order[0];
      if (symbol === endSymbol) return length;
      if (length === column.length) throw corrupt();
      column[length++] = moveToFront(order, symbol - 1);
    }
  }
  throw corrupt();
}

function invertTransform(links: Uint32Array, origin: number, output: Uint8Array): Uint8Array {
  const { length } = output;
  const starts = new Int32Array(257);
  for (let index = 0; index < length; index++) starts[links[index] + 1]++;
  for (let byte = 1; byte < 256; byte++) starts[byte] += starts[byte - 1];
  for (let index = 0; index < length; index++) links[starts[links[index] & 0xff]++] |= index << 8;
  for (let index = 0, link = links[origin]; index < length; index++) output[index] = link = links[link >>> 8];
  return output;
}

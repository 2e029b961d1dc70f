/** The streams and blocks of a bzip2 file. The decoders on npm cannot be paused, though forty bytes of input can give 45 MB. */
import { KIB, MIB } from '../../support/numbers.js';
import { BitReader, BlockDecoder, corrupt } from './bzip2-block.js';

/** A block has at most 900,000 symbols of 20 bits, and its tables. */
const MAX_BLOCK_BYTES = 2.5 * MIB;
const OUTPUT_BYTES = 256 * KIB;
const STREAM_MAGIC = 0x425a68;
const BLOCK_MAGIC = 0x314159265359;
const END_MAGIC = 0x177245385090;

let crcTable: Int32Array | undefined;

export async function* decompressBzip2(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const [bits, decoder] = [new BitReader(), new BlockDecoder()];
  /** Zero between streams. */
  let blockLimit = 0;
  let streamCrc = 0;

  function* readNext(): Generator<Buffer> {
    if (blockLimit === 0) {
      const first = bits.read(8);
      // Tapes and some archivers pad with zeros.
      if (first === 0) return;
      const [magic, level] = [(first << 16) | bits.read(16), bits.read(8) - 48];
      if (magic !== STREAM_MAGIC || level < 1 || level > 9) throw corrupt();
      [blockLimit, streamCrc] = [level * 100_000, 0];
      return;
    }
    const magic = bits.read(24) * 2 ** 24 + bits.read(24);
    const stated = (bits.read(16) << 16) | bits.read(16);
    if (magic !== BLOCK_MAGIC && magic !== END_MAGIC) throw corrupt();
    const found = magic === END_MAGIC ? streamCrc : yield* expandRuns(decoder.decode(bits, blockLimit));
    if (found !== stated) throw new Error('the bzip2 data fails its checksum');
    streamCrc = ((streamCrc << 1) | (streamCrc >>> 31)) ^ found;
    if (magic === END_MAGIC) {
      bits.alignToByte();
      blockLimit = 0;
    }
  }

  for await (const chunk of chunks) {
    bits.append(chunk);
    while (bits.bytesLeft >= MAX_BLOCK_BYTES) yield* readNext();
  }
  while (bits.bytesLeft > 0 || blockLimit > 0) yield* readNext();
}

/** After four equal bytes comes the count of further ones. Returns the checksum of what it gave. */
function* expandRuns(block: Uint8Array): Generator<Buffer, number> {
  const state = { index: 0, previous: -1, run: 0 };
  let crc = -1;
  while (state.index < block.length) {
    const output = expandSome(block, state);
    crc = updateCrc(crc, output);
    if (output.length > 0) yield output;
  }
  return ~crc;
}

function expandSome(block: Uint8Array, state: { index: number; previous: number; run: number }): Buffer {
  const output = Buffer.allocUnsafe(OUTPUT_BYTES + 255);
  let { index, previous, run } = state;
  let filled = 0;
  while (index < block.length && filled < OUTPUT_BYTES) {
    const byte = block[index++];
    if (run === 4) {
      for (let copies = byte; copies > 0; copies--) output[filled++] = previous;
      run = 0;
    } else {
      run = byte === previous ? run + 1 : 1;
      output[filled++] = previous = byte;
    }
  }
  Object.assign(state, { index, previous, run });
  return output.subarray(0, filled);
}

/** Unlike zip's, this CRC-32 takes the highest bit first. */
function updateCrc(crc: number, bytes: Uint8Array): number {
  const table = (crcTable ??= Int32Array.from({ length: 256 }, (_, byte) => {
    let value = byte << 24;
    for (let bit = 0; bit < 8; bit++) value = value < 0 ? (value << 1) ^ 0x04c11db7 : value << 1;
    return value;
  }));
  for (let index = 0; index < bytes.length; index++) crc = (crc << 8) ^ table[(crc >>> 24) ^ bytes[index]];
  return crc;
}

// The numbers in a TIFF as they are stored, where the image library would make 8-bit colours of them.

import { RowError } from '../../support/errors.js';
import { halfToFloat } from '../../support/numbers.js';
import { failDecoding } from './faults.js';
import { open } from './library.js';
import { withChannels } from './pixels.js';
import type { Pixels } from './png.js';
import { readTiffTags, Tag, valueOf, withTag } from './tiff-tags.js';

const [BLACK_IS_ZERO, PALETTE, CMYK] = [1, 3, 5];
const [UNSIGNED, FLOAT] = [1, 3];
const UNREAD_COMPRESSIONS = new Map([
  [33003, 'JPEG 2000'],
  [33005, 'JPEG 2000'],
  [34712, 'JPEG 2000'],
  [34887, 'LERC'],
  [34925, 'LZMA'],
  [50000, 'zstd'],
  [50002, 'JPEG XL'],
]);

/** Refuses a TIFF that no image feature can hold. */
export function inspectTiff(bytes: Buffer): { isIndexed: boolean; needsFloats: boolean } {
  const tags = readTiffTags(bytes);
  const [bits, bands, colours] = [valueOf(tags, Tag.BITS), valueOf(tags, Tag.BANDS), valueOf(tags, Tag.COLOURS)];
  const compression = UNREAD_COMPRESSIONS.get(valueOf(tags, Tag.COMPRESSION));
  if (compression) {
    throw new RowError(`the TIFF is compressed with ${compression}, which is not decoded`, {
      hint: 'Save it with LZW or deflate, as "tiffcp -c lzw IN OUT" does.',
    });
  }
  const needsFloats = bits > 16 || valueOf(tags, Tag.NUMBER_FORMAT) !== UNSIGNED;
  const mostBands = needsFloats || colours === PALETTE ? 1 : colours <= BLACK_IS_ZERO ? 2 : 4;
  const mostBits = colours === PALETTE || colours === CMYK ? 8 : 64;
  if (bands > mostBands || bits > mostBits || ![1, 2, 4, 8, 16, 32, 64].includes(bits)) {
    throw new RowError(`the TIFF has ${bands} bands of ${bits} bits, which an image cannot hold`, {
      hint: 'Save its numbers as a .npy file, or keep the file as it is with feature.bytes().',
    });
  }
  return { isIndexed: colours === PALETTE, needsFloats };
}

/** The same file, marked as grey, shows its palette's indexes. */
export async function readTiffIndexes(bytes: Buffer): Promise<Pixels> {
  const tags = readTiffTags(bytes);
  const { buffer, ...size } = await readRaw(withTag(bytes, tags, Tag.COLOURS, BLACK_IS_ZERO), 'b-w', 'uchar');
  // The library spreads fewer than 8 bits over the range of 8.
  const step = 255 / (2 ** valueOf(tags, Tag.BITS) - 1);
  return { ...size, data: new Uint8Array(buffer).map((value) => value / step) };
}

export async function readTiffWords(bytes: Buffer, channels: number): Promise<Pixels> {
  const { buffer, ...size } = await readRaw(bytes, 'rgb16', 'ushort');
  return withChannels({ ...size, data: new Uint16Array(buffer) }, channels);
}

/** Takes one band of any type of number, as long as float32 holds each exactly. */
export async function readTiffFloats(bytes: Buffer): Promise<Pixels> {
  const tags = readTiffTags(bytes);
  const [bits, format] = [valueOf(tags, Tag.BITS), valueOf(tags, Tag.NUMBER_FORMAT)];
  if (valueOf(tags, Tag.BANDS) > 1 || valueOf(tags, Tag.COLOURS) > BLACK_IS_ZERO)
    throw new RowError('a float32 image has one band, and the TIFF has colours or alpha');
  // The library takes any 16-bit number for a shade of grey, and would clip those below zero.
  const isRecast = bits === 16 && format !== UNSIGNED;
  const file = isRecast ? withTag(bytes, tags, Tag.NUMBER_FORMAT, UNSIGNED) : bytes;
  const { buffer, ...size } = await readRaw(file, bits === 16 ? 'grey16' : 'b-w', 'double');
  const found = new Float64Array(buffer);
  const values = isRecast ? found.map(format === FLOAT ? halfToFloat : (word) => (word << 16) >> 16) : found;
  const inexact = values.find((value) => !Object.is(Math.fround(value), value));
  if (inexact !== undefined) {
    throw new RowError(`the TIFF holds ${inexact}, which float32 cannot hold exactly`, {
      hint: 'Save it as float32, or its numbers as a .npy file.',
    });
  }
  return { ...size, data: Float32Array.from(values) };
}

async function readRaw(
  bytes: Buffer,
  space: string,
  depth: 'uchar' | 'ushort' | 'double',
): Promise<Omit<Pixels, 'data'> & { buffer: ArrayBuffer }> {
  const pipeline = (await open(bytes)).autoOrient().pipelineColourspace(space).toColourspace(space);
  const { data, info } = await pipeline.raw({ depth }).toBuffer({ resolveWithObject: true }).catch(failDecoding);
  return { buffer: new Uint8Array(data).buffer, height: info.height, width: info.width, channels: info.channels };
}

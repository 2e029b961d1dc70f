import * as zlib from 'node:zlib';
import { asBuffer } from '../../support/bytes.js';
import { crc32 } from '../../support/crc32.js';
import { deflateSmall } from './small-deflate.js';

/** Pixels row by row, with the channels of each pixel together. */
export interface Pixels {
  data: Uint8Array | Uint16Array | Float32Array;
  height: number;
  width: number;
  channels: number;
}

export const PNG_SIGNATURE = Buffer.from([0x89, 0x50, 0x4e, 0x47, 0x0d, 0x0a, 0x1a, 0x0a]);

/** PNG's colour type for 1 to 4 channels: grey, grey with alpha, RGB, RGBA. */
const COLOUR_TYPES = [0, 4, 2, 6];
const CHUNK_OVERHEAD = 12;
const HEADER_LENGTH = 13;
const FILTER_NONE = 0;
const FILTER_PAETH = 4;
/** Thumbnails gain little from prediction or tuned compression, and are the images that come by the million. */
const THUMBNAIL_BYTES = 2048;

/** A float32 pixel is stored as the four channels that hold its bytes, as TFDS stores it. */
export function encodePng(pixels: Pixels): Buffer {
  const { data, height, width, channels } = pixels;
  if (data instanceof Float32Array) return encodePng({ ...pixels, data: asBuffer(data), channels: 4 });
  const bytes = data instanceof Uint16Array ? Buffer.from(asBuffer(data)).swap16() : data;
  const filtered = filterRows(bytes, height, width, channels * data.BYTES_PER_ELEMENT);
  const compressed =
    filtered.length < THUMBNAIL_BYTES
      ? deflateSmall(filtered)
      : zlib.deflateSync(filtered, { level: 4, strategy: zlib.constants.Z_FILTERED });
  const png = Buffer.allocUnsafe(PNG_SIGNATURE.length + 3 * CHUNK_OVERHEAD + HEADER_LENGTH + compressed.length);
  png.set(PNG_SIGNATURE);
  const header = Buffer.allocUnsafe(HEADER_LENGTH).fill(0);
  header.writeUInt32BE(pixels.width, 0);
  header.writeUInt32BE(pixels.height, 4);
  header[8] = 8 * data.BYTES_PER_ELEMENT;
  header[9] = COLOUR_TYPES[pixels.channels - 1];
  let at = putChunk(png, PNG_SIGNATURE.length, 'IHDR', header);
  at = putChunk(png, at, 'IDAT', compressed);
  putChunk(png, at, 'IEND', header.subarray(0, 0));
  return png;
}

function putChunk(png: Buffer, at: number, type: string, data: Uint8Array): number {
  png.writeUInt32BE(data.length, at);
  for (let index = 0; index < 4; index++) png[at + 4 + index] = type.charCodeAt(index);
  png.set(data, at + 8);
  const end = at + 8 + data.length;
  return png.writeUInt32BE(crc32(png.subarray(at + 4, end)), end);
}

function filterRows(data: Uint8Array, height: number, width: number, channels: number): Buffer {
  const stride = width * channels;
  const predicts = data.length >= THUMBNAIL_BYTES;
  const filtered = Buffer.allocUnsafe(height * (stride + 1));
  for (let row = 0, from = 0, to = 0; row < height; row++) {
    filtered[to++] = predicts ? FILTER_PAETH : FILTER_NONE;
    for (let column = 0; column < stride; column++, from++) {
      filtered[to++] = predicts ? data[from] - predict(data, from, row, column, stride, channels) : data[from];
    }
  }
  return filtered;
}

/** The Paeth predictor: whichever of the left, upper and upper-left neighbours is nearest to their gradient. */
function predict(data: Uint8Array, at: number, row: number, column: number, stride: number, channels: number): number {
  const left = column >= channels ? data[at - channels] : 0;
  const above = row > 0 ? data[at - stride] : 0;
  const corner = row > 0 && column >= channels ? data[at - stride - channels] : 0;
  const leftDistance = Math.abs(above - corner);
  const aboveDistance = Math.abs(left - corner);
  const cornerDistance = Math.abs(left + above - 2 * corner);
  if (leftDistance <= aboveDistance && leftDistance <= cornerDistance) return left;
  return aboveDistance <= cornerDistance ? above : corner;
}

/**
 * Decodes the plainest PNGs, which are those that we and TensorFlow write: 8 bits, no palette, not interlaced,
 * no ancillary chunks. For any other, or a damaged one, it returns undefined and leaves the job to the image library.
 */
export function decodePlainPng(png: Buffer, maxPixels: number): Pixels | undefined {
  if (png.length < 57 || png.toString('latin1', 12, 16) !== 'IHDR' || !PNG_SIGNATURE.equals(png.subarray(0, 8)))
    return undefined;
  const [width, height] = [png.readUInt32BE(16), png.readUInt32BE(20)];
  const channels = COLOUR_TYPES.indexOf(png[25]) + 1;
  const isPlain = png[24] === 8 && channels > 0 && png[26] + png[27] + png[28] === 0;
  if (!isPlain || width * height === 0 || width * height > maxPixels) return undefined;
  const compressed: Buffer[] = [];
  for (let at = 8, type = ''; type !== 'IEND';) {
    const end = at + CHUNK_OVERHEAD > png.length ? Infinity : at + 8 + png.readUInt32BE(at);
    if (end + 4 > png.length || crc32(png.subarray(at + 4, end)) !== png.readUInt32BE(end)) return undefined;
    type = png.toString('latin1', at + 4, at + 8);
    if (type === 'IDAT') compressed.push(png.subarray(at + 8, end));
    else if (type !== 'IEND' && at > 8) return undefined;
    at = end + 4;
  }
  const length = height * (width * channels + 1);
  try {
    const stream = compressed.length === 1 ? compressed[0] : Buffer.concat(compressed);
    const filtered = zlib.inflateSync(stream, { maxOutputLength: length, chunkSize: length + 64 });
    const data = filtered.length === length ? unfilterRows(filtered, height, width, channels) : undefined;
    return data && { data, height, width, channels };
  } catch {
    return undefined;
  }
}

/** `channels` is the bytes in a pixel. */
export function unfilterRows(filtered: Buffer, height: number, width: number, channels: number): Buffer | undefined {
  const stride = width * channels;
  const data = Buffer.allocUnsafe(height * stride);
  for (let row = 0, from = 0, to = 0; row < height; row++) {
    const filter = filtered[from++];
    if (filter > FILTER_PAETH) return undefined;
    for (let column = 0; column < stride; column++, to++) {
      let predicted = 0;
      if (filter === FILTER_PAETH) {
        predicted = predict(data, to, row, column, stride, channels);
      } else if (filter !== FILTER_NONE) {
        const left = column >= channels ? data[to - channels] : 0;
        const above = row > 0 ? data[to - stride] : 0;
        predicted = filter === 1 ? left : filter === 2 ? above : (left + above) >> 1;
      }
      data[to] = filtered[from++] + predicted;
    }
  }
  return data;
}

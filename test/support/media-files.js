// Small images and sounds.
import { decodePlainPng, encodePng } from '../../dist/formats/images/png.js';
import { readPngSamples } from '../../dist/formats/images/png-samples.js';

/** Two pixels side by side, in which every number is `shade`. */
export const pngOf = (shade, channels = 3) =>
  encodePng({ data: new Uint8Array(2 * channels).fill(shade), height: 1, width: 2, channels });

/** The numbers that a PNG holds: a palette's indexes, and not its colours. */
export function pixelsOf(image) {
  const png = Buffer.from(image);
  return [...(decodePlainPng(png, Infinity) ?? readPngSamples(png)).data];
}

/** `samples` is a typed array, whose kind gives the coding. */
export function wavOf(samples, { rate = 8000, channels = 1 } = {}) {
  const width = samples.BYTES_PER_ELEMENT;
  const header = Buffer.alloc(44);
  header.write('RIFF....WAVEfmt ');
  header.writeUInt32LE(36 + samples.byteLength, 4);
  header.writeUInt32LE(16, 16);
  header.writeUInt16LE(samples instanceof Float32Array ? 3 : 1, 20);
  header.writeUInt16LE(channels, 22);
  header.writeUInt32LE(rate, 24);
  header.writeUInt32LE(rate * channels * width, 28);
  header.writeUInt16LE(channels * width, 32);
  header.writeUInt16LE(8 * width, 34);
  header.write('data', 36);
  header.writeUInt32LE(samples.byteLength, 40);
  return Buffer.concat([header, Buffer.from(samples.buffer)]);
}

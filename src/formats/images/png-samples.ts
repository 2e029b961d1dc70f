/** The numbers in a PNG as they are stored, which the image library scales or turns into colours. */

import { inflateSync } from 'node:zlib';
import { sum } from '../../support/numbers.js';
import { unfilterRows, type Pixels } from './png.js';

const CHANNELS_BY_COLOUR_TYPE = [1, 0, 3, 1, 2, 0, 4];
const PALETTE = 3;
type Pass = [left: number, top: number, columnStep: number, rowStep: number];
const WHOLE: Pass[] = [[0, 0, 1, 1]];
const ADAM7: Pass[] = [
  [0, 0, 8, 8],
  [4, 0, 8, 8],
  [0, 4, 4, 8],
  [2, 0, 4, 4],
  [0, 2, 2, 4],
  [1, 0, 2, 2],
  [0, 1, 1, 2],
];

export const hasPalette = (png: Buffer): boolean => png[25] === PALETTE;

/** 16-bit samples, or a palette's indexes. The header must be sound. Throws if the rest is not. */
export function readPngSamples(png: Buffer): Pixels {
  const [width, height, depth, channels] = [
    png.readUInt32BE(16),
    png.readUInt32BE(20),
    png[24],
    CHANNELS_BY_COLOUR_TYPE[png[25]],
  ];
  const passes = (png[28] === 1 ? ADAM7 : WHOLE)
    .map((pass) => ({
      pass,
      columns: Math.ceil((width - pass[0]) / pass[2]),
      rows: Math.ceil((height - pass[1]) / pass[3]),
    }))
    .filter(({ columns, rows }) => columns > 0 && rows > 0)
    .map((size) => ({ ...size, rowBytes: Math.ceil((size.columns * channels * depth) / 8) }));
  const length = sum(passes.map(({ rows, rowBytes }) => rows * (rowBytes + 1)));
  const stream = inflateSync(Buffer.concat(dataChunks(png)), { maxOutputLength: length });
  const data = depth === 16 ? new Uint16Array(width * height * channels) : new Uint8Array(width * height * channels);
  const pixelBytes = Math.ceil((channels * depth) / 8);
  let start = 0;
  for (const {
    pass: [left, top, columnStep, rowStep],
    columns,
    rows,
    rowBytes,
  } of passes) {
    const bytes =
      stream.length === length && unfilterRows(stream.subarray(start), rows, rowBytes / pixelBytes, pixelBytes);
    if (!bytes) throw new Error('its pixels are cut off or damaged');
    start += rows * (rowBytes + 1);
    for (let row = 0; row < rows; row++) {
      for (let column = 0, bit = 0; column < columns; column++) {
        const pixel = ((top + row * rowStep) * width + left + column * columnStep) * channels;
        for (let channel = 0; channel < channels; channel++, bit += depth) {
          const at = row * rowBytes + (bit >>> 3);
          data[pixel + channel] =
            depth === 16
              ? (bytes[at] << 8) | bytes[at + 1]
              : (bytes[at] >> (8 - depth - (bit & 7))) & ((1 << depth) - 1);
        }
      }
    }
  }
  return { data, height, width, channels };
}

function dataChunks(png: Buffer): Buffer[] {
  const chunks: Buffer[] = [];
  for (let at = 8; at + 12 <= png.length; at += 12 + png.readUInt32BE(at)) {
    if (png.toString('latin1', at + 4, at + 8) === 'IDAT')
      chunks.push(png.subarray(at + 8, at + 8 + png.readUInt32BE(at)));
  }
  return chunks;
}

import { clamp, roundHalfToEven } from '../../../support/numbers.js';
import type { Pixels } from '../png.js';
import { resampleBytes } from './bytes.js';
import { type Axis, type Filter, isIdentity, type Taps, tapsOf } from './taps.js';

const VECTOR_LANES = 4;

/** Crops, resizes, pads and flips at once, and computes only the pixels that are kept. */
export function resample(pixels: Pixels, [down, across]: readonly [Axis, Axis], filter: Filter): Pixels {
  if (isIdentity(down, pixels.height) && isIdentity(across, pixels.width)) return pixels;
  const { data, channels } = pixels;
  const sumTaps = data instanceof Uint8Array && channels <= VECTOR_LANES ? resampleBytes : resampleNumbers;
  return {
    data: sumTaps(pixels, tapsOf(down, filter), tapsOf(across, filter)),
    height: down.count,
    width: across.count,
    channels,
  };
}

function resampleNumbers({ data, width, channels }: Pixels, rows: Taps, columns: Taps): Pixels['data'] {
  const stride = width * channels;
  const sums = new Float64Array(stride);
  const result = new Float32Array(rows.firsts.length * columns.firsts.length * channels);
  let at = 0;
  rows.firsts.forEach((firstRow, row) => {
    sums.fill(0);
    for (let tap = rows.starts[row], from = firstRow * stride; tap < rows.starts[row + 1]; tap++, from += stride) {
      const weight = rows.weights[tap];
      for (let x = columns.least * channels; x < columns.end * channels; x++) sums[x] += weight * data[from + x];
    }
    columns.firsts.forEach((firstColumn, column) => {
      for (let channel = 0; channel < channels; channel++) {
        let [total, from] = [0, firstColumn * channels + channel];
        for (let tap = columns.starts[column]; tap < columns.starts[column + 1]; tap++, from += channels)
          total += columns.weights[tap] * sums[from];
        result[at++] = total;
      }
    });
  });
  return asTypeOf(data, result);
}

/** The brightest value of a type of whole numbers. */
export function whiteOf(data: Uint8Array | Uint16Array): number {
  return 2 ** (8 * data.BYTES_PER_ELEMENT) - 1;
}

/** Rounds and clips the values, unless `like` holds floats. */
export function asTypeOf(like: Pixels['data'], values: Float32Array): Pixels['data'] {
  if (like instanceof Float32Array) return values;
  if (like instanceof Uint8Array) return new Uint8Array(new Uint8ClampedArray(values).buffer);
  const white = whiteOf(like);
  return new Uint16Array(values.map((value) => clamp(roundHalfToEven(value), 0, white)));
}

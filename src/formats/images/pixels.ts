/** Conversions of pixels that keep their depth, which the image library does not. */

import { sum } from '../../support/numbers.js';
import type { Pixels } from './png.js';

type Size = readonly [height: number, width: number];

const newData = ({ data }: Pixels, length: number): Pixels['data'] =>
  new (data instanceof Uint8Array ? Uint8Array : (data.constructor as typeof Uint16Array))(length);

/** Grey is the ITU-R 601 luma, as in TensorFlow. */
export function withChannels(pixels: Pixels, channels: number): Pixels {
  if (pixels.channels === channels) return pixels;
  const { data: from, channels: step } = pixels;
  const data = newData(pixels, pixels.height * pixels.width * channels);
  const opaque = 2 ** (8 * from.BYTES_PER_ELEMENT) - 1;
  const round = from instanceof Float32Array ? Math.fround : Math.round;
  for (let source = 0, target = 0; target < data.length; source += step) {
    if (channels >= 3)
      for (let colour = 0; colour < 3; colour++) data[target++] = from[source + (step < 3 ? 0 : colour)];
    else
      data[target++] =
        step < 3 ? from[source] : round(0.299 * from[source] + 0.587 * from[source + 1] + 0.114 * from[source + 2]);
    if (channels % 2 === 0) data[target++] = step % 2 === 0 ? from[source + step - 1] : opaque;
  }
  return { ...pixels, data, channels };
}

/** Inks to light by plain arithmetic, as TensorFlow and Pillow do it. A printer's profile would give other colours. */
export function cmykToRgb({ data: inks, height, width }: Pixels): Pixels {
  const data = new Uint8Array(height * width * 3);
  for (let from = 0, to = 0; to < data.length; from += 4) {
    for (let colour = 0; colour < 3; colour++)
      data[to++] = ((255 - inks[from + colour]) * (255 - inks[from + 3])) / 255;
  }
  return { data, height, width, channels: 3 };
}

/** For numbers that stand for classes, which must not be blended. */
export function resizeNearest(pixels: Pixels, [height, width]: Size): Pixels {
  const { channels } = pixels;
  const data = newData(pixels, height * width * channels);
  for (let row = 0, to = 0; row < height; row++) {
    const rowStart = Math.floor(((row + 0.5) * pixels.height) / height) * pixels.width;
    for (let column = 0; column < width; column++) {
      const from = (rowStart + Math.floor(((column + 0.5) * pixels.width) / width)) * channels;
      for (let channel = 0; channel < channels; channel++) data[to++] = pixels.data[from + channel];
    }
  }
  return { data, height, width, channels };
}

/** Bilinear, with a filter that widens as the image shrinks. */
export function resizeBilinear(pixels: Pixels, [height, width]: Size): Pixels {
  const { channels } = pixels;
  const narrowed = resampleAxis(pixels.data, pixels.height, [pixels.width, width], channels);
  const resized = resampleAxis(narrowed, 1, [pixels.height, height], width * channels);
  const data = newData(pixels, resized.length);
  data.set(data instanceof Float32Array ? resized : resized.map(Math.round));
  return { data, height, width, channels };
}

/** Resamples the middle axis of values with the shape `[outer, length, inner]`. */
function resampleAxis(
  values: ArrayLike<number>,
  outer: number,
  [length, newLength]: Size,
  inner: number,
): Float64Array {
  const result = new Float64Array(outer * newLength * inner);
  const scale = length / newLength;
  const reach = Math.max(1, scale);
  for (let place = 0; place < newLength; place++) {
    const centre = (place + 0.5) * scale;
    const first = Math.max(0, Math.floor(centre - reach + 0.5));
    const weights = Array.from({ length: Math.min(length, Math.floor(centre + reach + 0.5)) - first }, (_, tap) =>
      Math.max(0, 1 - Math.abs(first + tap + 0.5 - centre) / reach),
    );
    const total = sum(weights);
    for (let block = 0; block < outer; block++) {
      for (const [tap, weight] of weights.entries()) {
        const [from, to] = [(block * length + first + tap) * inner, (block * newLength + place) * inner];
        for (let item = 0; weight > 0 && item < inner; item++)
          result[to + item] += (values[from + item] * weight) / total;
      }
    }
  }
  return result;
}

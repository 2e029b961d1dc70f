/** Which source pixels make each pixel of a result, along one axis. The filters are those of Pillow and of TensorFlow. */

export const INTERPOLATIONS = ['bilinear', 'bicubic', 'lanczos3', 'nearest'] as const;

export interface Filter {
  interpolation: (typeof INTERPOLATIONS)[number];
  /** The filter widens as the image shrinks, so that every source pixel counts. */
  antialias: boolean;
}

/** Source pixels `[from, from + length)` are resized to `resized`, of which `[offset, offset + count)` are taken. */
export interface Axis {
  from: number;
  length: number;
  resized: number;
  /** What lies outside the resized pixels is black. */
  offset: number;
  count: number;
  isFlipped: boolean;
}

/** Pixel `i` is the sum of the source pixels from `firsts[i]` on, times `weights[starts[i], starts[i + 1])`. */
export interface Taps {
  firsts: number[];
  starts: number[];
  weights: number[];
  /** All source pixels that count lie in `[least, end)`. */
  least: number;
  end: number;
}

const sinc = (x: number): number => (x === 0 ? 1 : Math.sin(Math.PI * x) / (Math.PI * x));

const KERNELS = {
  bilinear: { radius: 1, weightAt: (x: number) => 1 - x },
  bicubic: {
    radius: 2,
    weightAt: (x: number) => (x < 1 ? (1.5 * x - 2.5) * x * x + 1 : ((2.5 - 0.5 * x) * x - 4) * x + 2),
  },
  lanczos3: { radius: 3, weightAt: (x: number) => sinc(x) * sinc(x / 3) },
};

export function isIdentity({ from, length, resized, offset, count, isFlipped }: Axis, sourceLength: number): boolean {
  return from === 0 && offset === 0 && !isFlipped && [length, resized, count].every((size) => size === sourceLength);
}

export function tapsOf(axis: Axis, filter: Filter): Taps {
  const { from, length, resized, offset, count, isFlipped } = axis;
  const taps: Taps = { firsts: [], starts: [0], weights: [], least: from + length, end: from };
  for (let index = 0; index < count; index++) {
    const place = offset + (isFlipped ? count - 1 - index : index);
    const isInside = place >= 0 && place < resized;
    const first = from + (isInside ? addWeights(taps.weights, place, axis, filter) : 0);
    taps.firsts.push(first);
    taps.starts.push(taps.weights.length);
    if (!isInside) continue;
    taps.least = Math.min(taps.least, first);
    taps.end = Math.max(taps.end, first + taps.weights.length - taps.starts[index]);
  }
  taps.least = Math.min(taps.least, taps.end);
  return taps;
}

/** Returns the source pixel that the first weight belongs to. */
function addWeights(weights: number[], place: number, { length, resized }: Axis, filter: Filter): number {
  const scale = length / resized;
  if (filter.interpolation === 'nearest' || scale === 1) {
    weights.push(1);
    // Single precision breaks ties as TensorFlow does.
    return Math.min(length - 1, Math.floor(Math.fround((place + 0.5) * Math.fround(scale))));
  }
  const { radius, weightAt } = KERNELS[filter.interpolation];
  const [centre, spread, start] = [(place + 0.5) * scale, filter.antialias ? Math.max(1, scale) : 1, weights.length];
  const first = Math.max(0, Math.floor(centre - radius * spread + 0.5));
  const end = Math.min(length, Math.floor(centre + radius * spread + 0.5));
  let total = 0;
  for (let source = first; source < end; source++) {
    const weight = weightAt(Math.abs(source + 0.5 - centre) / spread);
    weights.push(weight);
    total += weight;
  }
  for (let tap = start; tap < weights.length; tap++) weights[tap] /= total;
  return first;
}

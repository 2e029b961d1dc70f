/** Convolutions with any padding and dilation, from plain ones, which alone have gradients in tfjs. Channels come last. */
import type { Tensor, Tensor4D, Tensor5D } from '@tensorflow/tfjs';
import { coreExports } from '../core.js';
import type { Tf } from '../tf.js';
import { listed } from './engine/layer.js';

type Padding = 'valid' | 'same';
type Pair = [number, number];

export interface Window {
  strides: number[];
  padding: Padding | 'causal';
  dilationRate: number[];
}

/** A convolution without dilation. */
type Plain = (x: Tensor, strides: number[], padding: Padding) => Tensor;

const isOne = (value: number): boolean => value === 1;

export function convolve(tf: Tf, x: Tensor, kernel: Tensor, window: Window): Tensor {
  if (x.rank === 3) {
    const { strides, padding, dilationRate } = window;
    const flat = { strides: [1, ...strides], padding, dilationRate: [1, ...dilationRate] };
    return tf.squeeze(convolve(tf, tf.expandDims(x, 1), tf.expandDims(kernel, 0), flat), [1]);
  }
  return throughPlain(tf, x, kernel, window, (input, strides, padding) =>
    x.rank === 4
      ? tf.conv2d(input as Tensor4D, kernel as Tensor4D, strides as Pair, padding)
      : tf.conv3d(input as Tensor5D, kernel as Tensor5D, strides as [...Pair, number], padding),
  );
}

export function convolveDepthwise(tf: Tf, x: Tensor, kernel: Tensor, window: Window): Tensor {
  const plain: Plain = (input, strides, padding) =>
    tf.depthwiseConv2d(input as Tensor4D, kernel as Tensor4D, strides as Pair, padding);
  // TensorFlow's kernel takes only equal strides.
  return window.strides[0] === window.strides[1]
    ? throughPlain(tf, x, kernel, window, plain)
    : atEveryPlace(tf, x, kernel, window, plain);
}

/** Gives dilated calls of `tf.conv2d` and `tf.depthwiseConv2d` a gradient. */
export function mendDilatedOps(tf: Tf): void {
  const core = coreExports();
  for (const [name, mended] of [
    ['conv2d', convolve],
    ['depthwiseConv2d', convolveDepthwise],
  ] as const) {
    const stock = core[name];
    const pairOf = (value: number | Pair): number[] => (typeof value === 'number' ? [value, value] : value);
    core[name] = (x, kernel, strides, padding, format = 'NHWC', dilations = 1, ...rest) => {
      const areTensors = x instanceof tf.Tensor && kernel instanceof tf.Tensor && x.rank === 4;
      if (listed(dilations ?? 1).every(isOne) || !areTensors || format !== 'NHWC' || typeof padding !== 'string')
        return stock(x, kernel, strides, padding, format, dilations, ...rest);
      const window = { strides: pairOf(strides), padding, dilationRate: pairOf(dilations) };
      return tf.tidy(() => mended(tf, x, kernel, window) as typeof x);
    };
  }
}

function throughPlain(tf: Tf, x: Tensor, kernel: Tensor, window: Window, plain: Plain): Tensor {
  const { strides, padding, dilationRate } = window;
  if (!dilationRate.every(isOne)) return atEveryPlace(tf, x, kernel, window, plain);
  if (padding !== 'causal') return plain(x, strides, padding);
  return plain(tf.pad(x, [[0, 0], ...paddingsOf(x, kernel, window), [0, 0]]), strides, 'valid');
}

/** The span of a dilated kernel. */
export function spanOf(size: number, dilation: number): number {
  return (size - 1) * dilation + 1;
}

function paddingsOf(x: Tensor, kernel: Tensor, { strides, padding, dilationRate }: Window): Pair[] {
  return strides.map((stride, axis) => {
    const [length, span] = [x.shape[axis + 1], spanOf(kernel.shape[axis], dilationRate[axis])];
    if (padding !== 'same') return [padding === 'causal' ? span - 1 : 0, 0];
    const total = Math.max(0, (Math.ceil(length / stride) - 1) * stride + span - length);
    return [Math.floor(total / 2), Math.ceil(total / 2)];
  });
}

/** Moves each phase of the dilation into the batch, convolves without strides, and then keeps the places that they reach. */
function atEveryPlace(tf: Tf, x: Tensor, kernel: Tensor, window: Window, plain: Plain): Tensor {
  const { strides, dilationRate } = window;
  const paddings = paddingsOf(x, kernel, window);
  const extras = paddings.map(([before, after], axis) => {
    const rate = dilationRate[axis];
    return (rate - ((x.shape[axis + 1] + before + after) % rate)) % rate;
  });
  const phases = tf.spaceToBatchND(
    x,
    dilationRate,
    paddings.map(([before, after], axis) => [before, after + extras[axis]]),
  );
  const convolved = plain(
    phases,
    strides.map(() => 1),
    'valid',
  );
  const whole = tf.batchToSpaceND(
    convolved,
    dilationRate,
    extras.map((extra) => [0, extra]),
  );
  return strides.reduce(
    (rest, stride, axis) =>
      stride === 1 ? rest : tf.gather(rest, tf.range(0, rest.shape[axis + 1], stride, 'int32'), axis + 1),
    whole,
  );
}

/** The kernel with zeros between its values. */
export function dilated(tf: Tf, kernel: Tensor, rates: readonly number[]): Tensor {
  return rates.reduce((own, rate, axis) => {
    if (rate === 1) return own;
    const size = own.shape[axis];
    const rows = tf.reshape(own, [tf.util.sizeFromShape(own.shape.slice(0, axis + 1)), 1, -1]);
    const paddings = [0, rate - 1, 0].map((after): Pair => [0, after]);
    const spread = tf.reshape(tf.pad(rows, paddings), own.shape.with(axis, size * rate));
    return tf.slice(spread, 0, own.shape.with(axis, spanOf(size, rate)));
  }, kernel);
}

/** Convolutions in groups, and the one-dimensional kinds that tfjs lacks. A sequence is taken as an image one pixel high. */
import type { Tensor, Tensor4D } from '@tensorflow/tfjs';
import type { Tf } from '../../tf.js';
import { activationOf } from '../activations.js';
import { unsupported } from '../options.js';
import { defineKind, limitsOn, TENSOR, type Kind, type WeightPlan } from './kind.js';

const OPTIONS = {
  x: TENSOR,
  filters: 1,
  groups: 1,
  depth_multiplier: 1,
  kernel_size: [1],
  strides: [1],
  dilation_rate: [1],
  padding: 'valid',
  use_bias: true,
  activation: 'linear' as unknown,
  ...limitsOn('kernel', 'depthwise', 'pointwise', 'bias'),
};

type Pair = [number, number];

interface Window {
  strides: Pair;
  dilations: Pair;
  padding: 'valid' | 'same';
}

interface Convolution {
  /** The shapes of the kernels, and the channels of the result. */
  plan(options: typeof OPTIONS, channels: number): [kernels: Record<string, number[]>, channels: number];
  convolve(tf: Tf, x: Tensor4D, kernels: Tensor4D[], window: Window): Tensor;
}

function convolution(own: Convolution): Kind {
  return defineKind({
    options: OPTIONS,
    weights(options): WeightPlan[] {
      const [kernels, channels] = own.plan(options, options.x.shape.at(-1)!);
      const shapes = { ...kernels, ...(options.use_bias && { bias: [channels] }) };
      return Object.entries(shapes).map(([name, shape]) => ({ name, shape }));
    },
    call({ x, kernel_size, strides, dilation_rate, padding, activation }, { tf, weights: { bias, ...kernels } }) {
      const isSequence = x.rank === 3;
      const asImage = (tensor: Tensor, axis: number): Tensor4D =>
        (isSequence ? tf.expandDims(tensor, axis) : tensor) as Tensor4D;
      const past = (kernel_size[0] - 1) * dilation_rate[0];
      const padded =
        padding === 'causal'
          ? tf.pad(
              x,
              [0, past, 0].map((before): Pair => [before, 0]),
            )
          : x;
      // TensorFlow's depthwise kernel wants equal strides, and one row is the same at any stride.
      const window: Window = {
        strides: [strides[0], strides.at(-1)!],
        dilations: [isSequence ? 1 : dilation_rate[0], dilation_rate.at(-1)!],
        padding: padding === 'same' ? 'same' : 'valid',
      };
      const shaped = Object.values(kernels).map((kernel) => asImage(kernel, 0));
      const image = own.convolve(tf, asImage(padded, 1), shaped, window);
      const result = isSequence ? tf.squeeze(image, [1]) : image;
      return activationOf(tf, activation).apply(bias ? tf.add(result, bias) : result);
    },
  });
}

const depthwise = (tf: Tf, x: Tensor4D, kernel: Tensor4D, { strides, padding, dilations }: Window): Tensor4D =>
  tf.depthwiseConv2d(x, kernel, strides, padding, 'NHWC', dilations);

const grouped = convolution({
  plan: ({ kernel_size, filters, groups }, channels) => [
    { kernel: [...kernel_size, channels / groups, filters] },
    filters,
  ],
  convolve(tf, x, [kernel], window) {
    const { strides, padding, dilations } = window;
    const [height, width, depth] = kernel.shape;
    const groups = x.shape[3] / depth;
    if (depth === 1 && strides[0] === strides[1])
      return depthwise(tf, x, tf.reshape(kernel, [height, width, groups, -1]), window);
    const [inputs, kernels] = [x, kernel].map((whole) => tf.split<Tensor4D>(whole, groups, 3));
    return tf.concat(
      inputs.map((part, group) => tf.conv2d(part, kernels[group], strides, padding, 'NHWC', dilations)),
      3,
    );
  },
});

export const CONVOLUTIONS = {
  Conv1D: grouped,
  Conv2D: grouped,

  DepthwiseConv1D: convolution({
    plan: ({ kernel_size, depth_multiplier }, channels) => [
      { depthwise: [...kernel_size, channels, depth_multiplier] },
      channels * depth_multiplier,
    ],
    convolve: (tf, x, [kernel], window) => depthwise(tf, x, kernel, window),
  }),

  SeparableConv1D: convolution({
    plan: ({ kernel_size, depth_multiplier, filters }, channels) => [
      { depthwise: [...kernel_size, channels, depth_multiplier], pointwise: [1, channels * depth_multiplier, filters] },
      filters,
    ],
    convolve: (tf, x, [first, second], window) => tf.conv2d(depthwise(tf, x, first, window), second, 1, 'valid'),
  }),

  Conv1DTranspose: convolution({
    plan({ kernel_size, filters, dilation_rate }, channels) {
      if (dilation_rate[0] !== 1) throw unsupported('dilation_rate', dilation_rate);
      return [{ kernel: [...kernel_size, filters, channels] }, filters];
    },
    convolve(tf, x, [kernel], { strides: [stride], padding }) {
      const [, size, filters] = kernel.shape;
      const length = x.shape[2] * stride + (padding === 'valid' ? Math.max(0, size - stride) : 0);
      return tf.conv2dTranspose(x, kernel, [x.shape[0], 1, length, filters], [1, stride], padding);
    },
  }),
};

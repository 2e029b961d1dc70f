/** Layers without weights that move, repeat, join or pool values. */
import type { Tensor } from '@tensorflow/tfjs';
import { product } from '../../../support/numbers.js';
import type { Tf } from '../../tf.js';
import { defineKind, TENSOR, TENSORS, type Kind } from './kind.js';

type Margins = [number, number][];

/** One pair for each axis between the batch and the channels. */
const marginsOf = (given: number[] | Margins): Margins =>
  [[0, 0], ...(Array.isArray(given[0]) ? given : [given]), [0, 0]] as Margins;

const innerAxes = (x: Tensor): number[] => x.shape.slice(2).map((_, index) => index + 1);

export function repeat(tf: Tf, x: Tensor, times: number, axis: number): Tensor {
  const copies = tf.concat(new Array<Tensor>(times).fill(tf.reshape(x, [-1, product(x.shape.slice(axis + 1))])), 1);
  return tf.reshape(copies, x.shape.with(axis, x.shape[axis] * times));
}

const padding = defineKind({
  options: { x: TENSOR, padding: [1, 1] },
  call: (options, { tf }) => tf.pad(options.x, marginsOf(options.padding)),
});

const cropping = defineKind({
  options: { x: TENSOR, cropping: [1, 1] },
  call({ x, cropping: given }, { tf }) {
    const margins = marginsOf(given);
    const sizes = margins.map(([before, after], axis) => x.shape[axis] - before - after);
    const starts = margins.map(([before]) => before);
    return tf.slice(x, starts, sizes);
  },
});

const upSampling = defineKind({
  options: { x: TENSOR, size: 2 },
  call: ({ x, size }, { tf }) => [size].flat().reduce((grown, times, index) => repeat(tf, grown, times, index + 1), x),
});

const globalMax = defineKind({
  options: { x: TENSOR, keepdims: false },
  call: ({ x, keepdims }, { tf }) => tf.max(x, innerAxes(x), keepdims),
});

const globalAverage = defineKind({
  options: { x: TENSOR, keepdims: false },
  call({ x, keepdims }, { tf, maskOf }) {
    const mask = x.rank === 3 ? maskOf(x) : undefined;
    if (!mask) return tf.mean(x, innerAxes(x), keepdims);
    const counted = tf.expandDims(tf.cast(mask, 'float32'), 2);
    return tf.div(tf.sum(tf.mul(x, counted), 1, keepdims), tf.sum(counted, 1, keepdims));
  },
});

const identity = (options = {}): Kind =>
  defineKind({ options: { x: TENSOR, ...options }, call: ({ x }) => x, keepsShape: true, maskFrom: 'x' });

export const SHAPING = {
  Identity: identity(),
  ActivityRegularization: identity({ l1: 0, l2: 0 }),
  Flatten: defineKind({ options: { x: TENSOR }, call: ({ x }, { tf }) => tf.reshape(x, [x.shape[0], -1]) }),
  Subtract: defineKind({ options: { x: TENSORS }, call: ({ x }, { tf }) => tf.sub(x[0], x[1]), maskFrom: 'x' }),
  ZeroPadding1D: padding,
  ZeroPadding3D: padding,
  Cropping1D: cropping,
  Cropping2D: cropping,
  Cropping3D: cropping,
  UpSampling1D: upSampling,
  UpSampling3D: upSampling,
  GlobalMaxPooling1D: globalMax,
  GlobalMaxPooling2D: globalMax,
  GlobalMaxPooling3D: globalMax,
  GlobalAveragePooling1D: globalAverage,
  GlobalAveragePooling2D: globalAverage,
  GlobalAveragePooling3D: globalAverage,
};

/** Not one of Keras's. It hands a layer the tensor that a call names as its `mask`, in the way that masks travel. */
export const MASKED = defineKind({
  parameters: ['x', 'mask'],
  options: { x: TENSOR, mask: TENSOR },
  call: ({ x }) => x,
  keepsShape: true,
  maskFrom: 'mask',
});

/** Not one of Keras's. It stands where a model's input did, and joins several columns into that. */
export const JOINED = defineKind({
  options: { x: TENSORS },
  call: ({ x }, { tf }) =>
    tf.concat(
      x.map((column) => tf.reshape(column, [column.shape[0], -1])),
      1,
    ),
});

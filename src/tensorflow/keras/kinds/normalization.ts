import type { Tensor } from '@tensorflow/tfjs';
import type { Tf } from '../../tf.js';
import { unsupported } from '../options.js';
import { axesOf, defineKind, limitsOn, TENSOR, type Axes } from './kind.js';

const KERAS_EPSILON = 1e-7;

type Numbers = number | number[];

const lengthsAt = (axes: Axes | null, x: Tensor): number[] => axesOf(axes, x).map((axis) => x.shape[axis]);

/** Values for these axes, in a shape that broadcasts against `x`. */
function spread(tf: Tf, values: Tensor, axes: Axes | null, x: Tensor): Tensor {
  const kept = axesOf(axes, x);
  if (values.size === 1) return tf.reshape(values, []);
  const shape = x.shape.map((length, axis) => (kept.includes(axis) ? length : 1));
  return tf.reshape(tf.broadcastTo(values, lengthsAt(axes, x)), shape);
}

export function unitLength(tf: Tf, x: Tensor, axis: Axes, least: number): Tensor {
  return tf.mul(x, tf.rsqrt(tf.maximum(tf.sum(tf.square(x), axis, true), least)));
}

export const NORMALIZATION = {
  Normalization: defineKind({
    options: {
      x: TENSOR,
      axis: null as Axes | null,
      mean: null as Numbers | null,
      variance: null as Numbers | null,
      invert: false,
    },
    weights({ x, axis, mean }) {
      const shape = lengthsAt(axis, x);
      const shapes = mean === null ? { mean: shape, variance: shape, count: [] } : {};
      return Object.entries(shapes).map(([name, own]) => ({ name, shape: own as number[], isLearnt: false }));
    },
    call({ x, axis, invert, ...given }, { tf, weights }) {
      const [mean, variance] = (['mean', 'variance'] as const).map((name) =>
        spread(tf, weights[name] ?? tf.tensor(given[name]!), axis, x),
      );
      const deviation = tf.maximum(tf.sqrt(variance), KERAS_EPSILON);
      return invert ? tf.add(tf.mul(x, deviation), mean) : tf.div(tf.sub(x, mean), deviation);
    },
    keepsShape: true,
    maskFrom: 'x',
  }),

  Rescaling: defineKind({
    options: { x: TENSOR, scale: 1, offset: 0 },
    call: ({ x, scale, offset }, { tf }) => tf.add(tf.mul(x, scale), offset),
    maskFrom: 'x',
  }),

  GroupNormalization: defineKind({
    options: {
      x: TENSOR,
      groups: 32,
      axis: -1,
      epsilon: 1e-3,
      center: true,
      scale: true,
      ...limitsOn('gamma', 'beta'),
    },
    weights({ x, axis, scale, center }) {
      if (axesOf(axis, x)[0] !== x.shape.length - 1) throw unsupported('axis', axis);
      const names = [...(scale ? ['gamma'] : []), ...(center ? ['beta'] : [])];
      return names.map((name) => ({ name, shape: x.shape.slice(-1) }));
    },
    call({ x, groups, epsilon }, { tf, weights, maskOf }) {
      if (maskOf(x)) throw unsupported('mask', true);
      const channels = x.shape.at(-1)!;
      const count = groups === -1 ? channels : groups;
      const grouped = tf.reshape(x, [x.shape[0], -1, count, channels / count]);
      const centred = tf.sub(grouped, tf.mean(grouped, [1, 3], true));
      const scaled = tf.mul(centred, tf.rsqrt(tf.add(tf.mean(tf.square(centred), [1, 3], true), epsilon)));
      return tf.add(tf.mul(tf.reshape(scaled, x.shape), weights.gamma ?? 1), weights.beta ?? 0);
    },
    keepsShape: true,
  }),

  RMSNormalization: defineKind({
    options: { x: TENSOR, axis: -1, epsilon: 1e-6 },
    weights: ({ x, axis }) => [{ name: 'scale', shape: lengthsAt(axis, x) }],
    call({ x, axis, epsilon }, { tf, weights }) {
      const factor = tf.rsqrt(tf.add(tf.mean(tf.square(x), axis, true), epsilon));
      return tf.mul(tf.mul(x, factor), spread(tf, weights.scale, axis, x));
    },
    keepsShape: true,
  }),

  UnitNormalization: defineKind({
    options: { x: TENSOR, axis: -1 },
    call: ({ x, axis }, { tf }) => unitLength(tf, x, axis, KERAS_EPSILON ** 2),
    keepsShape: true,
    maskFrom: 'x',
  }),
};

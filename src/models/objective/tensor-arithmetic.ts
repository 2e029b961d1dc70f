import type { Tensor } from '@tensorflow/tfjs';
import type { Tf } from '../../tensorflow/tf.js';
import type { Arithmetic } from '../measures/arithmetic.js';

/** Where tfjs's gradient at a kink or a tie is not TensorFlow's, an op has one of its own. */
export function tensorArithmetic(tf: Tf): Arithmetic<Tensor> {
  const withSlope = (valueOf: (a: Tensor) => Tensor, slopeOf: (a: Tensor) => Tensor): ((a: Tensor) => Tensor) =>
    tf.customGrad((a, save) => {
      (save as (tensors: Tensor[]) => void)([a as Tensor]);
      return {
        value: valueOf(a as Tensor),
        gradFunc: (outer: Tensor, [saved]: Tensor[]) => tf.mul(outer, slopeOf(saved)),
      };
    });
  const sum = (a: Tensor): Tensor => (a.shape[1] === 1 ? a : tf.sum(a, 1, true));
  const max = (a: Tensor): Tensor => tf.max(a, 1, true);
  return {
    add: tf.add,
    sub: tf.sub,
    mul: tf.mul,
    div: tf.div,
    maximum: tf.maximum,
    square: tf.square,
    sqrt: tf.sqrt,
    log: tf.log,
    sigmoid: tf.sigmoid,
    softmax: tf.softmax,
    logSoftmax: tf.logSoftmax,
    clip: tf.clipByValue,
    abs: withSlope(tf.abs, tf.sign),
    softplus: withSlope((a) => tf.add(tf.relu(a), tf.log1p(tf.exp(tf.neg(tf.abs(a))))), tf.sigmoid),
    pow: (a, exponent) => (exponent === 0 ? tf.onesLike(a) : tf.pow(a, exponent)),
    sum,
    mean: (a) => (a.shape[1] === 1 ? a : tf.mean(a, 1, true)),
    max: withSlope(max, (a) => {
      const ties = tf.cast(tf.equal(a, max(a)), 'float32');
      return tf.div(ties, sum(ties));
    }),
    oneHot: (ids, width) => tf.cast(tf.oneHot(tf.cast(tf.reshape(ids, [-1]), 'int32'), width), 'float32'),
    signs(labels) {
      const areBinary = tf.sub(1, tf.sign(tf.max(tf.abs(tf.mul(labels, tf.sub(labels, 1))))));
      return tf.add(labels, tf.mul(areBinary, tf.sub(labels, 1)));
    },
  };
}

import type { GradSaveFunc, Tensor } from '@tensorflow/tfjs';
import { withoutGradient } from '../core.js';
import type { Tf } from '../tf.js';
import { first, fromStart, listed, type Layer, type Mask, type Weight } from './engine/layer.js';
import { maskWeights } from './engine/masks.js';
import type { Mends } from './engine/mends.js';

const KERAS_EPSILON = 1e-7;

interface Normalization extends Layer {
  axis: number | number[];
  epsilon: number;
  gamma?: Weight | null;
  beta?: Weight | null;
}

interface BatchNormalization extends Normalization {
  axis: number;
  momentum: number;
  movingMean: Weight & { write(value: Tensor): void };
  movingVariance: Weight & { write(value: Tensor): void };
}

/** The output, and the batch's statistics. */
type Normalized = [output: Tensor, mean: Tensor, variance: Tensor];

export function mendNormalization(mends: Mends): void {
  const { tf } = mends;
  mends.replace<BatchNormalization>('BatchNormalization', () => ({
    call(inputs, { training, mask }) {
      return tf.tidy(() => {
        const x = first(inputs);
        const moving = [this.movingMean, this.movingVariance];
        if (!training || !this.trainable) return normalize(tf, this, x, moving[0].read(), moving[1].read());
        const [output, ...statistics] = first(mask) ? byMaskedBatch(tf, this, x, first(mask)) : byBatch(tf, this, x);
        withoutGradient(tf, () =>
          moving.forEach((weight, index) =>
            weight.write(tf.add(tf.mul(weight.read(), this.momentum), tf.mul(statistics[index], 1 - this.momentum))),
          ),
        );
        return output;
      });
    },
  }));

  // tfjs tiles the statistics and the weights to the input's size.
  mends.replace<Normalization>('LayerNormalization', () => ({
    call(inputs) {
      return tf.tidy(() => {
        const x = first(inputs);
        const centered = tf.sub(x, tf.mean(x, this.axis, true));
        const unit = tf.mul(centered, tf.rsqrt(tf.add(tf.mean(tf.square(centered), this.axis, true), this.epsilon)));
        const scaled = this.gamma ? tf.mul(unit, spread(tf, this, x, this.gamma.read())) : unit;
        return this.beta ? tf.add(scaled, spread(tf, this, x, this.beta.read())) : scaled;
      });
    },
  }));
}

/** Values for the layer's axes, in a shape that broadcasts against the input. */
function spread(tf: Tf, { axis }: Normalization, x: Tensor, values: Tensor): Tensor {
  const axes = listed(axis).map((own) => fromStart(own, x.rank));
  const shape = x.shape.map((length, index) => (axes.includes(index) ? length : 1)).slice(Math.min(...axes));
  return shape.length === 1 ? values : tf.reshape(values, shape);
}

function otherAxes({ axis }: BatchNormalization, { shape, rank }: Tensor): number[] {
  return [...shape.keys()].filter((index) => index !== fromStart(axis, rank));
}

/** One product and one sum at the input's size. */
function normalize(tf: Tf, layer: BatchNormalization, x: Tensor, mean: Tensor, variance: Tensor): Tensor {
  const inverse = tf.rsqrt(tf.add(variance, layer.epsilon));
  const scale = layer.gamma ? tf.mul(inverse, layer.gamma.read()) : inverse;
  const shift = tf.sub(layer.beta?.read() ?? 0, tf.mul(mean, scale));
  return tf.add(tf.mul(x, spread(tf, layer, x, scale)), spread(tf, layer, x, shift));
}

function byMaskedBatch(tf: Tf, layer: BatchNormalization, x: Tensor, mask: Mask): Normalized {
  const axes = otherAxes(layer, x);
  const weights = withoutGradient(tf, () => tf.mul(maskWeights(tf, mask!, x.rank), tf.ones(x.shape)));
  const count = tf.add(tf.sum(weights, axes), KERAS_EPSILON);
  const meanOf = (values: Tensor): Tensor => tf.div(tf.sum(tf.mul(values, weights), axes), count);
  const mean = meanOf(x);
  const variance = meanOf(tf.square(tf.sub(x, spread(tf, layer, x, mean))));
  return [normalize(tf, layer, x, mean, variance), mean, variance];
}

/** The gradient is written out, which takes a third of the passes over the input that tfjs's would. */
function byBatch(tf: Tf, layer: BatchNormalization, x: Tensor): Normalized {
  const axes = otherAxes(layer, x);
  const wide = (values: Tensor): Tensor => spread(tf, layer, x, values);
  const [centered, mean, variance] = withoutGradient(tf, (): Tensor[] => {
    const own = tf.mean(x, axes);
    const rest = tf.sub(x, wide(own));
    return [rest, own, tf.mean(tf.square(rest), axes)];
  });
  const count = x.size / mean.size;
  const normalized = tf.customGrad((...args) => {
    const [, gamma, beta, save] = args as [Tensor, Tensor, Tensor, GradSaveFunc];
    const inverse = tf.rsqrt(tf.add(variance, layer.epsilon));
    const scale = tf.mul(inverse, gamma);
    save([centered, inverse, scale]);
    return {
      value: tf.add(tf.mul(centered, wide(scale)), wide(beta)),
      gradFunc: (dy: Tensor, [centered, inverse, scale]: Tensor[]) =>
        tf.tidy(() => {
          const [ofBeta, ofGamma] = [tf.sum(dy, axes), tf.mul(tf.sum(tf.mul(dy, centered), axes), inverse)];
          const explained = tf.mul(centered, wide(tf.div(tf.mul(ofGamma, inverse), count)));
          return [tf.mul(tf.sub(tf.sub(dy, wide(tf.div(ofBeta, count))), explained), wide(scale)), ofGamma, ofBeta];
        }),
    };
  });
  return [
    normalized(x, layer.gamma?.read() ?? tf.ones(mean.shape), layer.beta?.read() ?? tf.zeros(mean.shape)),
    mean,
    variance,
  ];
}

/** Pooling over a mask, dropout, reshaping and the encoding of categories. */
import type { Tensor } from '@tensorflow/tfjs';
import { first, firstShape, type Layer, type Shape } from './engine/layer.js';
import { choose, maskWeights } from './engine/masks.js';
import type { Mends } from './engine/mends.js';
import { SELU_LEAST } from './gradients.js';

interface Dropout extends Layer {
  seed?: number;
  noiseShape?: Shape | null;
  rate: number;
}

interface CategoryEncoding extends Layer {
  numTokens: number;
  outputMode: string;
}

export function mendBasics(mends: Mends): void {
  const { tf } = mends;
  // A row that is all padding gives zeros, where Keras gives NaN.
  mends.replace<Layer>('GlobalAveragePooling1D', (stock) => ({
    call(inputs, options) {
      const mask = first(options.mask);
      if (!mask) return stock.call.call(this, inputs, options);
      return tf.tidy(() => {
        const weights = maskWeights(tf, mask, 3);
        return tf.div(tf.sum(tf.mul(first(inputs), weights), 1), tf.maximum(tf.sum(weights, 1), 1));
      });
    },
  }));

  // With a seed of its own, tfjs drops the same values in every step. The run's seed decides instead.
  mends.replace<Dropout>('Dropout', (stock) => ({
    call(inputs, options) {
      return stock.call.call(Object.create(this, { seed: { value: undefined } }), inputs, options);
    },
  }));
  // tfjs gives dropped values the wrong sign.
  mends.replace<Dropout>('AlphaDropout', () => ({
    call(inputs, { training }) {
      const [x, { rate }] = [first(inputs), this];
      if (!training || !(rate > 0 && rate < 1)) return x;
      return tf.tidy(() => {
        const shape = x.shape.map((length, axis) => this.noiseShape?.[axis] ?? length);
        const kept = tf.cast(tf.greaterEqual(tf.randomUniform(shape), rate), 'float32');
        const scale = ((1 - rate) * (1 + rate * SELU_LEAST ** 2)) ** -0.5;
        return tf.mul(tf.sub(choose(tf, kept, x, SELU_LEAST), SELU_LEAST * rate), scale);
      });
    },
  }));

  // tfjs works out a length of -1 only if the batch size is known.
  mends.replace<Layer>('Reshape', (stock) => ({
    computeOutputShape(shapes) {
      const shape = firstShape(shapes);
      return firstShape(stock.computeOutputShape.call(this, shape.with(0, 1))).with(0, shape[0]);
    },
  }));

  mends.replace<CategoryEncoding>('CategoryEncoding', (stock) => ({
    computeOutputShape(shape) {
      return stock.computeOutputShape.call(this, [...firstShape(shape)]);
    },
    call(inputs, options) {
      const { numTokens, outputMode } = this;
      if (!['oneHot', 'multiHot', 'count'].includes(outputMode)) return stock.call.call(this, inputs, options);
      return tf.tidy(() => {
        const { shape } = first(inputs);
        // The lookup fails for an id that is out of range.
        const ids = tf.gather(tf.range(0, numTokens, 1, 'int32'), tf.cast(tf.reshape(first(inputs), [-1]), 'int32'));
        const places = tf.reshape(tf.cast(tf.oneHot(ids, numTokens), 'float32'), [...shape, numTokens]);
        if (outputMode === 'oneHot') return tf.reshape(places, this.computeOutputShape(shape) as number[]);
        const weights = first(options.countWeights as Tensor | undefined);
        const counts = tf.sum(weights ? tf.mul(places, tf.expandDims(weights, -1)) : places, -2);
        return outputMode === 'count' ? counts : tf.minimum(counts, 1);
      });
    },
  }));
}

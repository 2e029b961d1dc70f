import type { Tensor } from '@tensorflow/tfjs';
import type { Tf } from '../tf.js';
import { changed } from './engine/construction.js';
import { first, fromStart, listed, type Config, type Layer, type TensorFunction, type Weight } from './engine/layer.js';
import { choose, maskWeights } from './engine/masks.js';
import type { Mends } from './engine/mends.js';

/** Keras 3's hard sigmoid has a slope of 1/6. tfjs's has Keras 2's of 1/5, and keeps its name in saved models. */
const HARD_SIGMOID = 'hardSigmoidV3';
const MASKED_LOGIT = -1e9;

interface Rectifier extends Layer {
  maxValue?: number | null;
  negativeSlope?: number;
  threshold?: number;
}

/** The options of a new layer, with Keras 3's activations. */
export function withKerasActivations(options: Config): Config {
  const own = { ...options };
  for (const key of ['activation', 'recurrentActivation'])
    if (own[key] === 'hardSigmoid' || own[key] === 'hard_sigmoid') own[key] = HARD_SIGMOID;
  return own;
}

export function mendActivations(mends: Mends): void {
  const { tf } = mends;
  class HardSigmoid extends tf.serialization.Serializable {
    static readonly className = HARD_SIGMOID;
    getConfig = () => ({});
    apply = (x: Tensor): Tensor => tf.tidy(() => tf.div(tf.relu6(tf.add(x, 3)), 6));
  }
  tf.serialization.registerClass(HardSigmoid);
  // Loading a model turns the name into this.
  const { classNameMap } = tf.serialization.SerializationMap.getMap();
  classNameMap.geluNew = classNameMap.gelu_new;
  mends.replace<TensorFunction>('relu6', () => ({ apply: (x) => tf.relu6(x) }));

  mends.construct<Rectifier>('ReLU', (options, make) =>
    Object.assign(make(options), { negativeSlope: options.negativeSlope, threshold: options.threshold }),
  );
  mends.replace<Rectifier>('ReLU', (stock) => ({
    call(inputs) {
      return tf.tidy(() => rectify(tf, first(inputs), this));
    },
    getConfig() {
      const { negativeSlope, threshold } = this;
      return { ...stock.getConfig.call(this), ...((negativeSlope || threshold) && { negativeSlope, threshold }) };
    },
  }));

  mends.construct('LeakyReLU', (options, make) =>
    make(changed(options, { alpha: options.negativeSlope ?? options.alpha })),
  );

  mends.construct('ELU', (options, make) =>
    Object.assign(make(changed(options, { alpha: 1 })), { alpha: options.alpha ?? 1 }),
  );
  mends.replace<Layer & { alpha: number }>('ELU', () => ({
    call(inputs) {
      const [x, { alpha }] = [first(inputs), this];
      return tf.tidy(() => (alpha === 1 ? tf.elu(x) : tf.add(tf.mul(tf.elu(x), alpha), tf.mul(tf.relu(x), 1 - alpha))));
    },
  }));

  // Keras's form has no gradient at zero.
  mends.replace<Layer & { alpha: Weight }>('PReLU', () => ({
    call(inputs) {
      const x = first(inputs);
      return tf.tidy(() => tf.sub(tf.relu(x), tf.mul(tf.relu(tf.neg(x)), this.alpha.read())));
    },
  }));

  mends.construct('Softmax', (options, make) => make(changed(options, { axis: options.axis ?? -1 })));
  mends.replace<Layer & { axis: number | number[]; softmax(x: Tensor): Tensor }>('Softmax', () => ({
    call(inputs, options) {
      return tf.tidy(() => {
        const [x, mask] = [first(inputs), first(options.mask)];
        const axes = listed(this.axis).map((axis) => fromStart(axis, x.rank));
        const weights = mask && maskWeights(tf, mask, x.rank);
        const logits = weights ? choose(tf, weights, x, MASKED_LOGIT) : x;
        const shares = axes.join() === String(x.rank - 1) ? this.softmax(logits) : softmaxOver(tf, logits, axes);
        return weights ? tf.mul(shares, weights) : shares;
      });
    },
  }));
}

function softmaxOver(tf: Tf, logits: Tensor, axes: number[]): Tensor {
  const powers = tf.exp(tf.sub(logits, tf.max(logits, axes, true)));
  return tf.div(powers, tf.sum(powers, axes, true));
}

function rectify(tf: Tf, x: Tensor, { maxValue, negativeSlope = 0, threshold = 0 }: Rectifier): Tensor {
  const ceiling = maxValue ?? Infinity;
  if (!threshold && !negativeSlope && ceiling === 6) return tf.relu6(x);
  if (!threshold && negativeSlope && ceiling === Infinity) return tf.leakyRelu(x, negativeSlope);
  const above = threshold ? tf.mul(x, tf.cast(tf.greater(x, threshold), 'float32')) : tf.relu(x);
  const clipped = ceiling === Infinity ? above : tf.clipByValue(above, 0, ceiling);
  return negativeSlope ? tf.sub(clipped, tf.mul(tf.relu(tf.sub(threshold, x)), negativeSlope)) : clipped;
}

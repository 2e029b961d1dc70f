/**
 * The optimizers' arithmetic, as Keras 3 has it. A rule treats each value by itself, so it serves for a whole variable,
 * for a worker's share of one, and for some rows of a table.
 */
import type { Tensor } from '@tensorflow/tfjs';
import type { Tf } from '../tf.js';

export interface Rule {
  /** The state that is kept for each weight, with its first value. Checkpoints hold these names. */
  slots: Record<string, number>;
  /** Whether a gradient of zero leaves a weight and its slots as they are. */
  restsAtZero?: boolean;
  /** The numbers that change from update to update. `count` is 1 for the first. The default is the rate alone. */
  factors?: (rate: number, count: number) => number[];
  /** Returns what to take from the weights, and then the new slots. */
  step: (tf: Tf, gradient: Tensor, slots: readonly Tensor[], factors: readonly Tensor[]) => Tensor[];
}

interface Moments {
  beta1: number;
  beta2: number;
  epsilon: number;
}

interface Root {
  epsilon: number;
  /** Keras 2's legacy optimizers add epsilon to the root, and not under it. */
  isEpsilonOutside?: boolean;
}

/** By then Nadam's product of momentums is too small for float32. */
const NADAM_HORIZON = 10_000;

const average = (tf: Tf, earlier: Tensor, value: Tensor, decay: number): Tensor =>
  tf.add(earlier, tf.mul(tf.sub(value, earlier), 1 - decay));

const rootOf = (tf: Tf, squares: Tensor, { epsilon, isEpsilonOutside }: Root): Tensor =>
  isEpsilonOutside ? tf.add(tf.sqrt(squares), epsilon) : tf.sqrt(tf.add(squares, epsilon));

/** How much of an average that began at zero has been filled. Keras rounds the decay to float32 first. */
const filled = (decay: number, count: number): number => 1 - Math.fround(decay) ** count;

export function sgd({ momentum, nesterov }: { momentum: number; nesterov: boolean }): Rule {
  if (momentum === 0)
    return { slots: {}, restsAtZero: true, step: (tf, gradient, _, [rate]) => [tf.mul(gradient, rate)] };
  return {
    slots: { velocity: 0 },
    step: (tf, gradient, [earlier], [rate]) => pushed(tf, tf.mul(gradient, rate), earlier, momentum, nesterov),
  };
}

function pushed(tf: Tf, push: Tensor, earlier: Tensor, momentum: number, nesterov: boolean): Tensor[] {
  const velocity = tf.add(tf.mul(earlier, momentum), push);
  return [nesterov ? tf.add(tf.mul(velocity, momentum), push) : velocity, velocity];
}

export function adagrad(options: Root & { initialAccumulatorValue: number }): Rule {
  return {
    slots: { squares: options.initialAccumulatorValue },
    restsAtZero: true,
    step(tf, gradient, [earlier], [rate]) {
      const squares = tf.add(earlier, tf.square(gradient));
      return [tf.div(tf.mul(gradient, rate), rootOf(tf, squares, options)), squares];
    },
  };
}

export function rmsprop(options: Root & { rho: number; momentum: number; centered: boolean }): Rule {
  const { rho, momentum, centered } = options;
  return {
    slots: { squares: 0, ...(centered && { mean: 0 }), ...(momentum > 0 && { velocity: 0 }) },
    step(tf, gradient, slots, [rate]) {
      const squares = average(tf, slots[0], tf.square(gradient), rho);
      const mean = centered ? [average(tf, slots[1], gradient, rho)] : [];
      const spread = centered ? tf.sub(squares, tf.square(mean[0])) : squares;
      const push = tf.div(tf.mul(gradient, rate), rootOf(tf, spread, options));
      if (momentum === 0) return [push, squares, ...mean];
      const [change, velocity] = pushed(tf, push, slots.at(-1)!, momentum, false);
      return [change, squares, ...mean, velocity];
    },
  };
}

export function adadelta(options: Root & { rho: number }): Rule {
  return {
    slots: { squares: 0, changes: 0 },
    step(tf, gradient, slots, [rate]) {
      const squares = average(tf, slots[0], tf.square(gradient), options.rho);
      const change = tf.div(tf.mul(rootOf(tf, slots[1], options), gradient), rootOf(tf, squares, options));
      return [tf.mul(change, rate), squares, average(tf, slots[1], tf.square(change), options.rho)];
    },
  };
}

export function adam({ beta1, beta2, epsilon, amsgrad }: Moments & { amsgrad: boolean }): Rule {
  return {
    slots: { mean: 0, squares: 0, ...(amsgrad && { peak: 0 }) },
    factors: (rate, count) => [(rate * Math.sqrt(filled(beta2, count))) / filled(beta1, count)],
    step(tf, gradient, slots, [rate]) {
      const mean = average(tf, slots[0], gradient, beta1);
      const squares = average(tf, slots[1], tf.square(gradient), beta2);
      const peak = amsgrad ? [tf.maximum(slots[2], squares)] : [];
      return [tf.div(tf.mul(mean, rate), tf.add(tf.sqrt(peak[0] ?? squares), epsilon)), mean, squares, ...peak];
    },
  };
}

/** `decay` is that of tfjs's Adamax, by which the rate falls with each update. */
export function adamax({ beta1, beta2, epsilon, decay = 0 }: Moments & { decay?: number }): Rule {
  return {
    slots: { mean: 0, peak: 0 },
    factors: (rate, count) => [rate / (1 + decay * (count - 1)) / filled(beta1, count)],
    step(tf, gradient, slots, [rate]) {
      const mean = average(tf, slots[0], gradient, beta1);
      const peak = tf.maximum(tf.mul(slots[1], beta2), tf.abs(gradient));
      return [tf.div(tf.mul(mean, rate), tf.add(peak, epsilon)), mean, peak];
    },
  };
}

/** `pace` is how fast the momentum rises from half of beta1 to all of it. */
export function nadam({ beta1, beta2, epsilon, pace = 1 }: Moments & { pace?: number }): Rule {
  const momentumAt = (count: number): number => beta1 * (1 - 0.96 ** (count * pace) / 2);
  return {
    slots: { mean: 0, squares: 0 },
    factors(rate, count) {
      let product = 1;
      for (let at = 1; at <= Math.min(count, NADAM_HORIZON) && product > 1e-12; at++) product *= momentumAt(at);
      const [now, next] = [momentumAt(count), momentumAt(count + 1)];
      return [(rate * next) / (1 - product * next), (rate * (1 - now)) / (1 - product), filled(beta2, count)];
    },
    step(tf, gradient, slots, [ofMean, ofGradient, correction]) {
      const mean = average(tf, slots[0], gradient, beta1);
      const squares = average(tf, slots[1], tf.square(gradient), beta2);
      const ahead = tf.add(tf.mul(mean, ofMean), tf.mul(gradient, ofGradient));
      return [tf.div(ahead, tf.add(tf.sqrt(tf.div(squares, correction)), epsilon)), mean, squares];
    },
  };
}

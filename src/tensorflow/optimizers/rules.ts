/**
 * The optimizers' arithmetic, as Keras 3 has it. A rule treats each value by itself, so it serves for a whole variable,
 * for a worker's share of one, and for some rows of a table.
 */
import type { Arithmetic } from '../elementwise.js';

export interface Rule {
  /** The state that is kept for each weight, with its first value. Checkpoints hold these names. */
  slots: Record<string, number>;
  /** Whether a gradient of zero leaves a weight and its slots as they are. */
  restsAtZero?: boolean;
  /** The numbers that change from update to update. `count` is 1 for the first. The default is the rate alone. */
  factors?: (rate: number, count: number) => number[];
  /** Returns what to take from the weights, and then the new slots. */
  step: <Value>(ops: Arithmetic<Value>, gradient: Value, slots: readonly Value[], factors: readonly Value[]) => Value[];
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

const average = <Value>(ops: Arithmetic<Value>, earlier: Value, value: Value, decay: number): Value =>
  ops.add(earlier, ops.mul(ops.sub(value, earlier), 1 - decay));

const rootOf = <Value>(ops: Arithmetic<Value>, squares: Value, { epsilon, isEpsilonOutside }: Root): Value =>
  isEpsilonOutside ? ops.add(ops.sqrt(squares), epsilon) : ops.sqrt(ops.add(squares, epsilon));

/** How much of an average that began at zero has been filled. Keras rounds the decay to float32 first. */
const filled = (decay: number, count: number): number => 1 - Math.fround(decay) ** count;

export function sgd({ momentum, nesterov }: { momentum: number; nesterov: boolean }): Rule {
  if (momentum === 0)
    return { slots: {}, restsAtZero: true, step: (ops, gradient, _, [rate]) => [ops.mul(gradient, rate)] };
  return {
    slots: { velocity: 0 },
    step: (ops, gradient, [earlier], [rate]) => pushed(ops, ops.mul(gradient, rate), earlier, momentum, nesterov),
  };
}

function pushed<Value>(
  ops: Arithmetic<Value>,
  push: Value,
  earlier: Value,
  momentum: number,
  nesterov: boolean,
): Value[] {
  const velocity = ops.add(ops.mul(earlier, momentum), push);
  return [nesterov ? ops.add(ops.mul(velocity, momentum), push) : velocity, velocity];
}

export function adagrad(options: Root & { initialAccumulatorValue: number }): Rule {
  return {
    slots: { squares: options.initialAccumulatorValue },
    restsAtZero: true,
    step(ops, gradient, [earlier], [rate]) {
      const squares = ops.add(earlier, ops.square(gradient));
      return [ops.div(ops.mul(gradient, rate), rootOf(ops, squares, options)), squares];
    },
  };
}

export function rmsprop(options: Root & { rho: number; momentum: number; centered: boolean }): Rule {
  const { rho, momentum, centered } = options;
  return {
    slots: { squares: 0, ...(centered && { mean: 0 }), ...(momentum > 0 && { velocity: 0 }) },
    step(ops, gradient, slots, [rate]) {
      const squares = average(ops, slots[0], ops.square(gradient), rho);
      const mean = centered ? [average(ops, slots[1], gradient, rho)] : [];
      const spread = centered ? ops.sub(squares, ops.square(mean[0])) : squares;
      const push = ops.div(ops.mul(gradient, rate), rootOf(ops, spread, options));
      if (momentum === 0) return [push, squares, ...mean];
      const [change, velocity] = pushed(ops, push, slots.at(-1)!, momentum, false);
      return [change, squares, ...mean, velocity];
    },
  };
}

export function adadelta(options: Root & { rho: number }): Rule {
  return {
    slots: { squares: 0, changes: 0 },
    step(ops, gradient, slots, [rate]) {
      const squares = average(ops, slots[0], ops.square(gradient), options.rho);
      const change = ops.div(ops.mul(rootOf(ops, slots[1], options), gradient), rootOf(ops, squares, options));
      return [ops.mul(change, rate), squares, average(ops, slots[1], ops.square(change), options.rho)];
    },
  };
}

export function adam({ beta1, beta2, epsilon, amsgrad }: Moments & { amsgrad: boolean }): Rule {
  return {
    slots: { mean: 0, squares: 0, ...(amsgrad && { peak: 0 }) },
    factors: (rate, count) => [(rate * Math.sqrt(filled(beta2, count))) / filled(beta1, count)],
    step(ops, gradient, slots, [rate]) {
      const mean = average(ops, slots[0], gradient, beta1);
      const squares = average(ops, slots[1], ops.square(gradient), beta2);
      const peak = amsgrad ? [ops.maximum(slots[2], squares)] : [];
      return [ops.div(ops.mul(mean, rate), ops.add(ops.sqrt(peak[0] ?? squares), epsilon)), mean, squares, ...peak];
    },
  };
}

/** `decay` is that of tfjs's Adamax, by which the rate falls with each update. */
export function adamax({ beta1, beta2, epsilon, decay = 0 }: Moments & { decay?: number }): Rule {
  return {
    slots: { mean: 0, peak: 0 },
    factors: (rate, count) => [rate / (1 + decay * (count - 1)) / filled(beta1, count)],
    step(ops, gradient, slots, [rate]) {
      const mean = average(ops, slots[0], gradient, beta1);
      const peak = ops.maximum(ops.mul(slots[1], beta2), ops.abs(gradient));
      return [ops.div(ops.mul(mean, rate), ops.add(peak, epsilon)), mean, peak];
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
    step(ops, gradient, slots, [ofMean, ofGradient, correction]) {
      const mean = average(ops, slots[0], gradient, beta1);
      const squares = average(ops, slots[1], ops.square(gradient), beta2);
      const ahead = ops.add(ops.mul(mean, ofMean), ops.mul(gradient, ofGradient));
      return [ops.div(ahead, ops.add(ops.sqrt(ops.div(squares, correction)), epsilon)), mean, squares];
    },
  };
}

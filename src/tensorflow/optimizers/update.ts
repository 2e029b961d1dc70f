import type { Tensor, Variable } from '@tensorflow/tfjs';
import type { Tf } from '../tf.js';
import type { Method } from './define.js';

/** The numbers that an update takes as inputs: the share that weights decay by, and the rule's. `count` is 1 for the first. */
export function factorsOf({ rule, weightDecay = 0 }: Method, rate: number, count: number): number[] {
  return [rate * weightDecay, ...(rule.factors?.(rate, count) ?? [rate])];
}

export function decays(
  { weightDecay, excludeFromWeightDecay: excluded = [] }: Method,
  { name, rank }: Variable,
): boolean {
  if (!weightDecay) return false;
  if (excluded === 'biasesAndNorms') return rank > 1;
  return !excluded.some((part) => (typeof part === 'string' ? name.includes(part) : name.search(part) >= 0));
}

/** Takes some of a variable's weights, followed by their slots, and returns them as they are after an update. */
export function advance(
  tf: Tf,
  method: Method,
  variable: Variable,
  [weights, ...slots]: readonly Tensor[],
  gradient: Tensor,
  [decay, ...factors]: readonly Tensor[],
): Tensor[] {
  const [change, ...state] = method.rule.step(tf, gradient, slots, factors);
  const decayed = decays(method, variable) ? tf.sub(weights, tf.mul(weights, decay)) : weights;
  return [tf.sub(decayed, change), ...state];
}

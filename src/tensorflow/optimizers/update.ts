import type { Variable } from '@tensorflow/tfjs';
import { kernelOf, type Arithmetic, type Kernel } from '../elementwise.js';
import type { Method } from './define.js';
import type { Rule } from './rules.js';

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

/** Takes some weights, followed by their slots, and returns them as they are after an update. */
export function advance<Value>(
  ops: Arithmetic<Value>,
  { rule }: Method,
  isDecayed: boolean,
  [weights, ...slots]: readonly Value[],
  gradient: Value,
  [decay, ...factors]: readonly Value[],
): Value[] {
  const [change, ...state] = rule.step(ops, gradient, slots, factors);
  return [ops.sub(isDecayed ? ops.sub(weights, ops.mul(weights, decay)) : weights, change), ...state];
}

/** Updates a part of a variable and its slots in place, and returns whether the gradient was finite. */
export type ArrayUpdate = (variable: Variable, state: readonly Float32Array[], gradient: Float32Array) => boolean;

/** A rule's constants are part of its code, so that is assembled again whenever a module has changed one. */
const kernels = new WeakMap<Rule, Record<'decayed' | 'plain', Kernel>>();

export function arrayUpdateOf(method: Method, factors: readonly number[]): ArrayUpdate {
  const { rule } = method;
  const kernelFor = (isDecayed: boolean): Kernel =>
    kernelOf((ops, arrays, scalars) => {
      const gradient = arrays.at(-1)!;
      return { results: advance(ops, method, isDecayed, arrays.slice(0, -1), gradient, scalars), total: gradient };
    });
  if (!kernels.has(rule)) kernels.set(rule, { decayed: kernelFor(true), plain: kernelFor(false) });
  const { decayed, plain } = kernels.get(rule)!;
  return (variable, state, gradient) =>
    Number.isFinite((decays(method, variable) ? decayed : plain)([...state, gradient], factors));
}

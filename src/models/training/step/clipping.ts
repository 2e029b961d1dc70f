/** Bounds on the summed gradient: as tensor code for a step that is one graph, and in place for one that is not. */
import type { Tensor } from '@tensorflow/tfjs';
import { sum } from '../../../support/numbers.js';
import type { Method } from '../../../tensorflow/optimizers/define.js';
import type { Tf } from '../../../tensorflow/tf.js';
import type { ModelDefinition } from '../../define.js';
import type { Ring } from '../ring.js';

export interface Bounds {
  value?: number;
  norm?: number;
  /** Whether the norm is each variable's own, and not that of them all. */
  isPerVariable?: boolean;
}

/** Those of the module replace the optimizer's. */
export function boundsOf({ clipValue, clipNorm }: ModelDefinition, method: Method | undefined): Bounds {
  if ((clipValue ?? clipNorm) !== undefined) return { value: clipValue, norm: clipNorm };
  const { clipvalue, clipnorm, globalClipnorm } = method ?? {};
  return { value: clipvalue, norm: clipnorm ?? globalClipnorm, isPerVariable: clipnorm !== undefined };
}

/** `total` is finite only if all the gradients are. */
export function clipTensors(
  tf: Tf,
  given: readonly Tensor[],
  { value, norm, isPerVariable }: Bounds,
): { gradients: Tensor[]; total: Tensor } {
  const gradients = given.map((gradient) => (value === undefined ? gradient : tf.clipByValue(gradient, -value, value)));
  const totals = gradients.map((gradient) => tf.sum(norm === undefined ? gradient : tf.square(gradient)));
  const total = tf.addN(totals);
  if (norm === undefined) return { gradients, total };
  const factorOf = (squares: Tensor): Tensor => tf.div(norm, tf.maximum(tf.sqrt(squares), norm));
  const common = isPerVariable ? undefined : factorOf(total);
  return { gradients: gradients.map((gradient, index) => tf.mul(gradient, common ?? factorOf(totals[index]))), total };
}

/** Each worker has its own stretch of some gradients, and all of the `common` ones. Returns whether these are finite. */
export async function clipArrays(
  stretches: readonly Float32Array[],
  common: readonly Float32Array[],
  { value, norm, isPerVariable }: Bounds,
  ring: Ring,
): Promise<boolean> {
  const all = [...stretches, ...common];
  if (value !== undefined) for (const values of all) clamp(values, value);
  const own = stretches.map(sumOfSquares);
  const squares = [...(norm === undefined ? own : await ring.total(own)), ...common.map(sumOfSquares)];
  const total = sum(squares);
  if (norm !== undefined)
    all.forEach((values, index) =>
      scale(values, norm / Math.max(Math.sqrt(isPerVariable ? squares[index] : total), norm)),
    );
  return Number.isFinite(total);
}

export function scale(values: Float32Array, factor: number): void {
  if (factor !== 1) for (let index = 0; index < values.length; index++) values[index] *= factor;
}

function clamp(values: Float32Array, bound: number): void {
  for (let index = 0; index < values.length; index++) values[index] = Math.min(bound, Math.max(-bound, values[index]));
}

function sumOfSquares(values: Float32Array): number {
  let total = 0;
  for (let index = 0; index < values.length; index++) total += values[index] * values[index];
  return total;
}

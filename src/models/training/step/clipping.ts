/** Bounds on the summed gradient: as tensor code for a step that is one graph, and in place for one that is not. */
import type { Tensor } from '@tensorflow/tfjs';
import { kernelOf, scale } from '../../../tensorflow/elementwise.js';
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

const clamp = kernelOf((ops, [values], [low, high]) => ({ results: [ops.minimum(ops.maximum(values, low), high)] }));
const sumOfSquares = kernelOf((ops, [values]) => ({ results: [], total: ops.square(values) }));

/** Each worker has its own stretch of some gradients, and all of the `common` ones. Returns false if their norm is not finite. */
export async function clipArrays(
  stretches: readonly Float32Array[],
  common: readonly Float32Array[],
  { value, norm, isPerVariable }: Bounds,
  ring: Ring,
): Promise<boolean> {
  const all = [...stretches, ...common];
  if (value !== undefined) for (const values of all) clamp([values], [-value, value]);
  if (norm === undefined) return true;
  const squaresOf = (arrays: readonly Float32Array[]): number[] => arrays.map((values) => sumOfSquares([values]));
  const squares = [...(await ring.total(squaresOf(stretches))), ...squaresOf(common)];
  const total = sum(squares);
  all.forEach((values, index) =>
    scale(values, norm / Math.max(Math.sqrt(isPerVariable ? squares[index] : total), norm)),
  );
  return Number.isFinite(total);
}

/** What the user's own loss and metrics do, found by calling them on made-up rows. */
import type { Tensor } from '@tensorflow/tfjs';
import { formatShape } from '../../columns/dtypes.js';
import { TfshardError } from '../../support/errors.js';
import type { Tf } from '../../tensorflow/tf.js';
import type { Link } from '../measures/losses.js';
import type { Evaluation, Hook } from './plan.js';

/** Makes a step of `rows` rows. Inputs and labels are `fill`, and `scoresOf` may give an output's values. */
export type StepMaker = (
  rows: number,
  fill: number,
  scoresOf?: (zeros: Tensor, output: number) => Tensor,
) => Evaluation;

const BROADCASTING = ['Add', 'Sub', 'Multiply', 'RealDiv', 'SquaredDifference', 'Equal', 'NotEqual'];
const BROADCAST_HINT = 'A scalar feature is [batch, 1]. Give both sides one shape, with tf.reshape or tf.squeeze.';

/** A hook may change variables, and may fail on rows that are not real. Neither is a finding. */
function attempt<Result>(tf: Tf, work: () => Result): Result | undefined {
  let result: Result | undefined;
  tf.tidy(() => {
    const originals = Object.values(tf.engine().registeredVariables).map((own) => [own, tf.clone(own)] as const);
    try {
      result = work();
    } catch {
      result = undefined;
    }
    for (const [variable, original] of originals) if (variable.dataId !== original.dataId) variable.assign(original);
  });
  return result;
}

/** Throws if the hook gives a value for each pair of rows. Returns a warning if it has averaged such values itself. */
export function checkBroadcasting(tf: Tf, hook: Hook, title: string, makeStep: StepMaker): string | undefined {
  const watch = (rows: number) => attempt(tf, () => watchShapes(tf, () => hook(makeStep(rows, 0)), rows));
  const first = watch(3);
  if (!first?.isCrossed && !first?.shape.includes(3, 1)) return undefined;
  // A length that follows the batch through two sizes is no other dimension.
  const second = watch(5);
  if (!second) return undefined;
  const lengths = first.shape.map((length, axis) => (length === 3 && second.shape[axis] === 5 ? 'batch' : length));
  const isCrossed = first.isCrossed && second.isCrossed;
  if (lengths.filter((length) => length === 'batch').length > 1)
    throw new TfshardError(
      `${title} returned the shape [${lengths.join(', ')}], not ${formatShape([])} or [batch]${isCrossed ? ', from broadcasting [batch] against [batch, 1]' : ''}`,
      { hint: `${BROADCAST_HINT} A loss over pairs of rows must take their mean itself.` },
    );
  return isCrossed
    ? `${title} broadcasts [batch] against [batch, 1], which compares each row with every other. ${BROADCAST_HINT}`
    : undefined;
}

function watchShapes(tf: Tf, work: () => Tensor, rows: number): { shape: number[]; isCrossed: boolean } {
  const engine = tf.engine();
  const [own, run] = [Object.getOwnPropertyDescriptor(engine, 'runKernel'), engine.runKernel.bind(engine)];
  let isCrossed = false;
  engine.runKernel = (name, inputs, attributes) => {
    const shapes = BROADCASTING.includes(name) ? Object.values(inputs).map(({ shape }) => shape.join()) : [];
    isCrossed ||= shapes.includes(`${rows}`) && shapes.includes(`${rows},1`);
    return run(name, inputs, attributes);
  };
  try {
    return { shape: work().shape, isCrossed };
  } finally {
    if (own) Object.defineProperty(engine, 'runKernel', own);
    else Reflect.deleteProperty(engine, 'runKernel');
  }
}

/**
 * Whether a loss takes an output for logits. Through a sigmoid, the loss of a 0 goes on falling below a score of 0, and
 * that of a 1 above 1. Through a softmax, only the scores' differences count.
 */
export function linkOfHook(tf: Tf, hook: Hook, output: number, width: number, makeStep: StepMaker): Link | undefined {
  const lossAt = (label: number, change: (zeros: Tensor) => Tensor): number =>
    attempt(tf, () => {
      const step = makeStep(2, label, (zeros, index) => (index === output ? change(zeros) : zeros));
      return tf.mean(tf.cast(hook(step), 'float32')).dataSync()[0];
    }) ?? NaN;
  const level = (label: number, score: number): number => lossAt(label, (zeros) => tf.add(zeros, score));
  const falls = (label: number, from: number, to: number): boolean => {
    const [before, after] = [level(label, from), level(label, to)];
    return after >= 0 && after < before - 1e-4;
  };
  if (falls(0, 0, -3) && falls(1, 0, 3)) return 'sigmoid';
  if (width === 1) return undefined;
  const ramp = (slope: number, shift: number): number =>
    lossAt(1, (zeros) => tf.add(zeros, tf.linspace(shift, shift + slope, width)));
  const [flat, plain, shifted] = [ramp(0, 0), ramp(3, 0), ramp(3, -5)];
  return Math.abs(plain - shifted) < 1e-4 * Math.abs(plain) && Math.abs(plain - flat) > 1e-3 ? 'softmax' : undefined;
}

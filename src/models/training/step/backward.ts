import type { Scalar, Tensor, Variable } from '@tensorflow/tfjs';
import { TfshardError } from '../../../support/errors.js';
import { sum } from '../../../support/numbers.js';
import { gradientsOf, type Gradient } from '../../../tensorflow/lookups.js';
import { withStepSeed } from '../../../tensorflow/step-randomness.js';
import type { Network } from '../../network.js';

/** What a trial step shows. */
export interface Trial {
  /** The variables that the forward pass changes, such as batch normalization's. */
  updatedInForward: Variable[];
  /** The variables that the loss reaches only through lookups, with the number of those. */
  lookups: Map<Variable, number>;
}

/**
 * The gradients of the trainable variables, and the sums of the loss and the metrics. Call it inside `tf.tidy`.
 * The inputs are a seed, this worker's share of the batch's rows, and those rows.
 */
export function differentiate(
  network: Network,
  [seed, share, ...tensors]: readonly Tensor[],
  tables: readonly Variable[],
): { gradients: Gradient[]; sums: Tensor } {
  const { tf, trainable } = network;
  let kept: Tensor | undefined;
  const weightedLoss = (): Scalar => {
    const { loss, sums } = network.evaluate(tensors, true);
    kept = tf.keep(sums);
    return tf.mul(loss, share);
  };
  try {
    const gradients = withStepSeed(seed, () => gradientsOf(tf, weightedLoss, trainable, tables));
    return { gradients, sums: tf.clone(kept!) };
  } finally {
    kept?.dispose();
  }
}

/** A step on some real rows finds faults at once. It leaves the variables as they were. */
export function tryStep(network: Network, inputs: () => Tensor[]): Trial {
  let trial: Trial;
  network.tf.tidy(() => void (trial = observe(network, inputs())));
  return trial!;
}

function observe(network: Network, inputs: readonly Tensor[]): Trial {
  const { tf, variables, trainable } = network;
  const variableCount = (): number => Object.keys(tf.engine().registeredVariables).length;
  const countBefore = variableCount();
  // On wasm a clone is a copy, and a reshape is not.
  const originals = variables.map((variable) => tf.reshape(variable, variable.shape));
  const ids = variables.map(({ dataId }) => dataId);
  const { gradients } = differentiate(network, inputs, trainable);
  if (variableCount() > countBefore)
    throw new TfshardError('the model made variables during its first step', {
      hint: 'Make them all in create(); for a layer, apply it there once.',
    });
  if (!gradients.some(({ whole, lookups }) => whole ?? lookups.length > 0))
    throw new TfshardError('the loss depends on no trainable variable', {
      hint: 'Compute it from the prediction with tensor ops, and not through arrays.',
    });
  const changed = variables.filter(({ dataId }, index) => dataId !== ids[index]);
  for (const variable of changed) variable.assign(originals[variables.indexOf(variable)]);
  const counts = gradients.flatMap(({ whole, lookups }, index): [Variable, number][] =>
    whole || lookups.length === 0 ? [] : [[trainable[index], sum(lookups.map(({ ids }) => ids.size))]],
  );
  return { updatedInForward: changed.filter(({ dtype }) => dtype === 'float32'), lookups: new Map(counts) };
}

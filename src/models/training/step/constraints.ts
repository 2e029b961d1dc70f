import type { LayerVariable, Tensor, Variable } from '@tensorflow/tfjs';
import type { Tf } from '../../../tensorflow/tf.js';

interface Constraint {
  apply(values: Tensor): Tensor;
}

/** Variables, each with the tensor code that gives its allowed value. */
export type Constraints = Map<Variable, () => Tensor>;

/** Notes the weights that layers add during `create`, since a custom model may hold its layers where nothing else sees them. */
export async function withLayerWeights<Made>(tf: Tf, create: () => Promise<Made>): Promise<[Made, LayerVariable[]]> {
  const layer = tf.layers.Layer.prototype as unknown as { addWeight: (...args: unknown[]) => LayerVariable };
  const { addWeight } = layer;
  const weights: LayerVariable[] = [];
  layer.addWeight = function (...args) {
    const weight = addWeight.apply(this, args);
    weights.push(weight);
    return weight;
  };
  try {
    return [await create(), weights];
  } finally {
    layer.addWeight = addWeight;
  }
}

export function constraintsOf(weights: readonly LayerVariable[], trainable: readonly Variable[]): Constraints {
  const constraints: Constraints = new Map();
  for (const { constraint, val } of weights as unknown as { constraint?: Constraint | null; val: Variable }[])
    if (constraint && trainable.includes(val)) constraints.set(val, () => constraint.apply(val));
  return constraints;
}

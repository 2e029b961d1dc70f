/** What regularizers add to the loss. */
import type { Tensor } from '@tensorflow/tfjs';
import type { Tf } from '../../tf.js';
import { layersWithin, type Layer, type TensorFunction, type Weight } from './layer.js';
import type { Mends } from './mends.js';

interface Penalized extends Layer {
  _losses: (() => Tensor)[];
  calculateLosses(): Tensor[];
  addWeight: (
    this: Penalized,
    ...args: [string, unknown, unknown, unknown, (TensorFunction | null)?, ...unknown[]]
  ) => Weight;
}

let pass: { activity: Tensor[]; applied: Set<Layer>; counted: Set<Layer> } | undefined;

/**
 * Runs a forward pass. The penalties are those on the activity of the layers that it applied, as means over the rows,
 * and those on their weights, unless it asked for these itself with `calculateLosses`. Call it inside `tf.tidy`.
 */
export function withPenalties<Result>(work: () => Result): { result: Result; penalties: Tensor[] } {
  const outer = pass;
  const own = (pass = { activity: [] as Tensor[], applied: new Set<Layer>(), counted: new Set<Layer>() });
  try {
    const result = work();
    const uncounted = [...new Set([...own.applied].flatMap(layersWithin))].filter((layer) => !own.counted.has(layer));
    return { result, penalties: [...own.activity.map((penalty) => penalty.clone()), ...weightPenalties(uncounted)] };
  } finally {
    pass = outer;
    for (const penalty of own.activity) penalty.dispose();
  }
}

export function noteActivity(tf: Tf, layer: Layer, outputs: readonly Tensor[]): void {
  const { activityRegularizer } = layer;
  if (!pass) return;
  pass.applied.add(layer);
  if (!activityRegularizer) return;
  for (const output of outputs)
    pass.activity.push(tf.keep(tf.tidy(() => tf.div(activityRegularizer.apply(output), output.shape[0] ?? 1))));
}

function weightPenalties(layers: readonly Layer[]): Tensor[] {
  return (layers as Penalized[]).flatMap(({ _losses }) => _losses.map((penalty) => penalty()));
}

/** tfjs forgets the regularizers of recurrent layers, counts a shared layer's for each use, and counts a frozen layer's. */
export function mendPenalties(mends: Mends): void {
  const { tf } = mends;
  const calculateLosses = function (this: Penalized): Tensor[] {
    const layers = layersWithin(this);
    for (const layer of layers) pass?.counted.add(layer);
    return weightPenalties(layers);
  };
  mends.replace<Penalized>(tf.LayersModel.prototype, () => ({ calculateLosses }));
  mends.replace<Penalized>(tf.layers.Layer.prototype, () => ({ calculateLosses }));

  // Training wraps addWeight while a model is made, which is when the mends are switched. So this one stays in place.
  const prototype = tf.layers.Layer.prototype as unknown as Penalized;
  const { addWeight } = prototype;
  prototype.addWeight = function (name, shape, dtype, initializer, regularizer, ...rest) {
    if (!mends.isOn || !regularizer) return addWeight.call(this, name, shape, dtype, initializer, regularizer, ...rest);
    const weight = addWeight.call(this, name, shape, dtype, initializer, null, ...rest);
    this._losses.push(() => (this.trainable && weight.trainable ? regularizer.apply(weight.read()) : tf.scalar(0)));
    return weight;
  };
}

/** Versions of Keras pass masks on differently, and a model has learnt to live with the way of its own. */
import type { layers, Tensor } from '@tensorflow/tfjs';
import {
  layersWithin,
  valuesIn,
  type Call,
  type Graph,
  type Layer,
  type Value,
} from '../../formats/keras/description.js';
import { isKeras2 } from '../../formats/keras/file.js';
import type { Tf } from '../tf.js';
import { RECURRENT_CLASSES } from './counterparts.js';

/** The one release that loses masks. */
const FORGETFUL = '3.16.0';

export const ENDS_MASKS = [...RECURRENT_CLASSES, 'TimeDistributed'];

const MERGING = ['Add', 'Subtract', 'Multiply', 'Average', 'Maximum', 'Minimum'];

const dropping = new WeakSet<layers.Layer>();

export const dropsMask = (layer: layers.Layer): boolean => dropping.has(layer);

export function passMasksAsSaved(
  tf: Tf,
  made: layers.Layer,
  { className, config, isOperation }: Layer,
  version: string,
): void {
  if (isOperation) return;
  if (version === FORGETFUL && ENDS_MASKS.includes(className)) {
    dropping.add(made);
    made.computeMask = () => null as never;
  }
  const isOld = isKeras2(version);
  const isMerging = MERGING.includes(className) || (className === 'Concatenate' && config.axis === -1);
  if (!(isOld && isMerging) && className !== 'Subtract') return;
  // Keras 2 keeps the steps that every mask keeps. Keras 3 keeps those that any does, unless an input has no mask.
  made.computeMask = (_, given) => {
    const masks = [given].flat();
    const present = masks.filter((mask) => mask instanceof tf.Tensor);
    if (present.length < (isOld ? 1 : masks.length)) return null as never;
    return present.reduce((all: Tensor, mask) => (isOld ? tf.logicalAnd(all, mask) : tf.logicalOr(all, mask)));
  };
}

/** Says whether a call finds a value without its mask, since multi-head attention has taken that off the tensor. */
export function strippedMasks(
  model: Layer,
  graph: Graph,
  calls: readonly Call[],
  version: string,
): (call: Call, value: Value) => boolean {
  const hasMasks = layersWithin(model).some(({ className, config }) => className === 'Masking' || config.mask_zero);
  const takers =
    version === FORGETFUL && hasMasks ? calls.filter(({ layer }) => layer.className === 'MultiHeadAttention') : [];
  const turnOf = ({ layer }: Call): number => graph.layers.indexOf(layer);
  return (call, value) =>
    takers.some(
      (taker) =>
        turnOf(taker) < turnOf(call) &&
        valuesIn(taker).some((taken) => taken.call === value.call && taken.index === value.index),
    );
}

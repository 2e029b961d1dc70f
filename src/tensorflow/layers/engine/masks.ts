/** As in Keras 3, a mask travels with the tensor that it belongs to. */
import type { Tensor } from '@tensorflow/tfjs';
import { withoutGradient } from '../../core.js';
import type { Tf } from '../../tf.js';
import type { Mask } from './layer.js';

const masks = new WeakMap<Tensor, Tensor>();

/** Which steps of a layer's output are not padding: booleans, in the shape of its leading axes. */
export function maskOf(tensor: Tensor): Tensor | undefined {
  return masks.get(tensor);
}

/** The mask then lives as long as the tensor, whatever scopes that leaves. */
export function attachMask(tf: Tf, tensor: Tensor, mask: Mask): Tensor {
  if (!mask || masks.has(tensor)) return tensor;
  const own = tf.keep(withoutGradient(tf, () => (mask.dtype === 'bool' ? tf.clone(mask) : tf.cast(mask, 'bool'))));
  const dispose = tensor.dispose.bind(tensor);
  masks.set(tensor, own);
  tensor.dispose = () => {
    own.dispose();
    dispose();
  };
  return tensor;
}

/** The mask as ones and zeros that broadcast against a tensor of this rank. */
export function maskWeights(tf: Tf, mask: Tensor, rank: number): Tensor {
  const shape = Array.from({ length: rank }, (_, axis) => mask.shape[axis] ?? 1);
  return withoutGradient(tf, () => tf.reshape(tf.cast(mask, 'float32'), shape));
}

/** `kept` where the weight is 1, and `other` where it is 0. */
export function choose(tf: Tf, weights: Tensor, kept: Tensor, other: Tensor | number): Tensor {
  return tf.add(tf.mul(kept, weights), tf.mul(other, tf.sub(1, weights)));
}

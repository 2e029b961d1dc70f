/** Gradients that tfjs lacks, or that differ from TensorFlow's at ties and at zero. */
import type { GradConfig, Tensor } from '@tensorflow/tfjs';
import type { Tf } from '../tf.js';

const SELU_SCALE = 1.0507009873554805;
/** What SELU tends to, far below zero. */
export const SELU_LEAST = -1.7580993408473768;
const COMPARISONS = ['Equal', 'NotEqual', 'Greater', 'GreaterEqual', 'Less', 'LessEqual', 'LogicalAnd', 'LogicalOr'];

type Gradient = (dy: Tensor, saved: Tensor[], attrs: Record<string, unknown>) => Record<string, () => Tensor>;

/** `inputsToSave` come first in what the gradient is given, and then the output. */
export function setGradient(tf: Tf, kernelName: string, inputsToSave: string[], gradient: Gradient): void {
  const gradFunc = gradient as GradConfig['gradFunc'];
  tf.registerGradient({ kernelName, inputsToSave, outputsToSave: [true], gradFunc });
}

export function mendGradients(tf: Tf): void {
  const weights = (condition: Tensor): Tensor => tf.cast(condition, 'float32');
  const none = (x: Tensor) => () => tf.zeros(x.shape);
  const unbroadcast = (dy: Tensor, { shape }: Tensor): Tensor => {
    const axes = tf.backend_util.getReductionAxes(shape, dy.shape);
    return axes.length === 0 ? dy : tf.reshape(tf.sum(dy, axes), shape);
  };

  for (const name of COMPARISONS) setGradient(tf, name, ['a', 'b'], (_, [a, b]) => ({ a: none(a), b: none(b) }));
  for (const name of ['LogicalNot', 'Any', 'All']) setGradient(tf, name, ['x'], (_, [x]) => ({ x: none(x) }));
  setGradient(tf, 'Abs', ['x'], (dy, [x]) => ({ x: () => tf.mul(dy, tf.sign(x)) }));
  setGradient(tf, 'Selu', [], (dy, [y]) => ({
    x: () => tf.where(tf.less(y, 0), tf.mul(dy, tf.sub(y, SELU_LEAST)), tf.mul(dy, SELU_SCALE)),
  }));
  setGradient(tf, 'Relu6', [], (dy, [y]) => ({
    x: () => tf.mul(dy, weights(tf.logicalAnd(tf.greater(y, 0), tf.less(y, 6)))),
  }));

  for (const name of ['Maximum', 'Minimum']) {
    setGradient(tf, name, ['a', 'b'], (dy, [a, b, y]) => ({
      a: () => unbroadcast(tf.mul(dy, weights(tf.equal(a, y))), a),
      b: () => unbroadcast(tf.mul(dy, weights(tf.notEqual(a, y))), b),
    }));
  }

  // Values that tie share the gradient.
  for (const name of ['Max', 'Min']) {
    setGradient(tf, name, ['x'], (dy, [x, y], { axis, reductionIndices }) => ({
      x() {
        const axes = tf.util.parseAxisParam((reductionIndices ?? axis) as number[], x.shape);
        const shape = tf.backend_util.expandShapeToKeepDim(
          x.shape.filter((_, index) => !axes.includes(index)),
          axes.toSorted(),
        );
        const chosen = weights(tf.equal(x, tf.reshape(y, shape)));
        return tf.mul(chosen, tf.div(tf.reshape(dy, shape), tf.sum(chosen, axes, true)));
      },
    }));
  }

  // tfjs adds up a slice for each copy, and stops at rank 4.
  setGradient(tf, 'Tile', ['x'], (dy, [x], { reps }) => ({
    x: () =>
      (reps as number[]).reduce((total, copies, axis) => {
        if (copies === 1) return total;
        const rows = tf.util.sizeFromShape(total.shape.slice(0, axis));
        return tf.reshape(tf.sum(tf.reshape(total, [rows, copies, -1]), 1), total.shape.with(axis, x.shape[axis]));
      }, dy),
  }));

  setGradient(tf, 'Conv3DBackpropInputV2', ['dy', 'filter'], (outer, [dy, filter], { strides, pad }) => ({
    dy: () => tf.engine().runKernel('Conv3D', { x: outer, filter }, { strides, pad, dilations: 1 } as never),
    filter: () =>
      tf
        .engine()
        .runKernel('Conv3DBackpropFilterV2', { x: outer, dy }, { strides, pad, filterShape: filter.shape } as never),
  }));

  // The backends' gradients ignore halfPixelCenters.
  const resize = tf.getGradient('ResizeBilinear');
  tf.registerGradient({
    ...resize,
    gradFunc: (dy, [images], attrs) =>
      attrs.halfPixelCenters
        ? { images: () => [1, 2].reduce((rest, axis) => unresize(tf, rest, axis, images.shape[axis]), dy as Tensor) }
        : resize.gradFunc(dy, [images], attrs),
  });
}

/** Hands each value's gradient back to the two that it was interpolated from, along one axis. */
function unresize(tf: Tf, dy: Tensor, axis: number, length: number): Tensor {
  const resized = dy.shape[axis];
  const shares = new Float32Array(resized * length);
  for (let index = 0; index < resized; index++) {
    const place = ((index + 0.5) * length) / resized - 0.5;
    const below = Math.floor(place);
    shares[index * length + Math.max(below, 0)] += 1 - (place - below);
    shares[index * length + Math.min(below + 1, length - 1)] += place - below;
  }
  const swap = [0, 1, 2, 3].with(axis, 3).with(3, axis);
  const swapped = tf.transpose(dy, swap);
  const product = tf.matMul(tf.reshape(swapped, [-1, resized]), tf.tensor(shares, [resized, length]));
  return tf.transpose(tf.reshape(product, swapped.shape.with(3, length)), swap);
}

import type { Tensor } from '@tensorflow/tfjs';
import type { Tf } from '../tf.js';
import { fromStart, listed, type CallOptions, type Layer, type Mask, type Shape } from './engine/layer.js';
import { choose, maskWeights } from './engine/masks.js';
import type { Mends } from './engine/mends.js';

const LEAST_SQUARED_NORM = 1e-14;

interface Merge extends Layer {
  mergeFunction(inputs: Tensor[]): Tensor;
}

interface Dot extends Merge {
  axes: number | number[];
  normalize: boolean;
}

export function mendMerging(mends: Mends): void {
  const { tf } = mends;
  // A step is padding only if it is so in every input.
  mends.replace<Merge>(Object.getPrototypeOf(mends.prototypeOf('Add')) as object, () => ({
    computeMask(_, masks) {
      const all = listed(masks);
      return all.every(isTensor) ? all.reduce((either, mask) => tf.logicalOr(either, mask)) : null;
    },
  }));

  const weightsOf = (inputs: Tensor[], { mask }: CallOptions): (Tensor | undefined)[] =>
    inputs.map((input, index) => {
      const own = listed(mask)[index];
      return own && inputs.every(({ rank }) => rank === input.rank) ? maskWeights(tf, own, input.rank) : undefined;
    });

  // Padding counts as 1, and a step that is all padding gives 0.
  mends.replace<Merge>('Multiply', (stock) => ({
    call(inputs, options) {
      return tf.tidy(() => {
        const weights = weightsOf(listed(inputs), options);
        const factors = listed(inputs).map((x, index) => (weights[index] ? choose(tf, weights[index], x, 1) : x));
        const product = stock.call.call(this, factors, options) as Tensor;
        return weights.every(isTensor)
          ? tf.mul(
              product,
              weights.reduce((a, b) => tf.maximum(a, b)),
            )
          : product;
      });
    },
  }));

  // Padding gives way to the other input.
  for (const className of ['Maximum', 'Minimum']) {
    mends.replace<Merge>(className, (stock) => ({
      call(inputs, options) {
        return tf.tidy(() => {
          const [output, ...others] = listed(inputs);
          const weights = weightsOf(listed(inputs), options);
          if (!weights.some(Boolean)) return stock.call.call(this, inputs, options);
          let known = weights[0];
          return others.reduce((sofar, other, index) => {
            const own = weights[index + 1];
            const next = own ? choose(tf, own, other, sofar) : other;
            const merged = this.mergeFunction([known ? choose(tf, known, sofar, next) : sofar, next]);
            known = known && own && tf.maximum(known, own);
            return merged;
          }, output);
        });
      },
    }));
  }

  mends.replace<Merge & { axis: number }>('Concatenate', () => ({
    // tfjs takes any negative axis for the last.
    mergeFunction(inputs) {
      return tf.concat(inputs, fromStart(this.axis, inputs[0].rank));
    },
    computeMask(inputs, masks) {
      if (!listed(masks).some(Boolean)) return null;
      const parts = listed(inputs).map(({ shape, rank }, index) => {
        const [mask, ones] = [listed(masks)[index], tf.ones(shape.with(-1, 1))];
        return mask ? tf.mul(ones, maskWeights(tf, mask, rank)) : ones;
      });
      return tf.greater(tf.max(this.mergeFunction(parts), -1), 0);
    },
  }));

  mends.replace<Dot>('Dot', (stock) => ({
    // tfjs's checks hold for any rank once the axes are known.
    build(shapes) {
      const [left, right] = (shapes as Shape[]).map((shape, side) => [
        shape[0],
        shape[axisOf(this, side, shape.length)],
      ]);
      stock.build.call(Object.assign(Object.create(this) as Dot, { axes: 1 }), [
        left,
        right,
        ...(shapes as Shape[]).slice(2),
      ]);
    },
    computeOutputShape(shapes) {
      const rest = (shapes as Shape[]).flatMap((shape, side) =>
        shape.toSpliced(axisOf(this, side, shape.length), 1).slice(1),
      );
      return [(shapes as Shape[])[0][0], ...(rest.length > 0 ? rest : [1])];
    },
    mergeFunction(inputs) {
      const [left, right] = inputs.map((x, side) => asVectors(tf, x, axisOf(this, side, x.rank), this.normalize));
      const shape = this.computeOutputShape(inputs.map((x) => x.shape)) as number[];
      const areSingle = left.shape[1] === 1 && right.shape[1] === 1;
      return tf.reshape(areSingle ? tf.sum(tf.mul(left, right), 2) : tf.matMul(left, right, false, true), shape);
    },
  }));
}

function isTensor(mask: Mask): mask is Tensor {
  return Boolean(mask);
}

function axisOf({ axes }: Dot, side: number, rank: number): number {
  return fromStart(Array.isArray(axes) ? axes[side] : axes, rank);
}

/** For each row, its vectors along the axis. */
function asVectors(tf: Tf, x: Tensor, axis: number, areUnit: boolean): Tensor {
  const moved = axis === x.rank - 1 ? x : tf.transpose(x, [...[...x.shape.keys()].toSpliced(axis, 1), axis]);
  const vectors = tf.reshape(moved, [x.shape[0], -1, x.shape[axis]]);
  if (!areUnit) return vectors;
  return tf.div(vectors, tf.sqrt(tf.maximum(tf.sum(tf.square(vectors), 2, true), LEAST_SQUARED_NORM)));
}

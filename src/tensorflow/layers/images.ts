/** Keras samples an image at its pixels' centres, and tfjs at their corners. */
import type { Tensor, Tensor4D } from '@tensorflow/tfjs';
import { clamp } from '../../support/numbers.js';
import type { Tf } from '../tf.js';
import { changed } from './engine/construction.js';
import { first, firstShape, refusal, type Layer, type Shape } from './engine/layer.js';
import type { Mends } from './engine/mends.js';

type Size = [height: number, width: number];

interface Sized extends Layer {
  height: number;
  width: number;
  interpolation?: 'bilinear' | 'nearest';
  cropToAspectRatio?: boolean;
}

interface UpSampling extends Layer {
  size: Size;
  interpolation: string;
  dataFormat: string;
}

export function mendImages(mends: Mends): void {
  const { tf } = mends;
  const computeOutputShape = function (this: Sized, shape: Shape | Shape[]): Shape {
    return firstShape(shape).toSpliced(-3, 2, this.height, this.width);
  };
  mends.replace<Sized>('Resizing', () => ({
    computeOutputShape,
    call(inputs) {
      const x = first(inputs);
      return tf.tidy(() => resize(tf, this.cropToAspectRatio ? cropToProportions(tf, x, this) : x, this));
    },
  }));
  mends.replace<Sized>('CenterCrop', () => ({
    computeOutputShape,
    call(inputs) {
      const x = first(inputs);
      const [height, width] = x.shape.slice(-3);
      return tf.tidy(() =>
        height >= this.height && width >= this.width
          ? cropCenter(tf, x, [this.height, this.width])
          : resize(tf, cropToProportions(tf, x, this), this),
      );
    },
  }));

  mends.construct('UpSampling2D', (options, make) => {
    const { size } = options;
    return make(typeof size === 'number' ? changed(options, { size: [size, size] }) : options);
  });
  mends.replace<UpSampling>('UpSampling2D', (stock) => ({
    call(inputs, options) {
      if (this.interpolation === 'nearest') return stock.call.call(this, inputs, options);
      return tf.tidy(() => {
        const isFirst = this.dataFormat === 'channelsFirst';
        const x = isFirst ? tf.transpose(first(inputs), [0, 2, 3, 1]) : first(inputs);
        const resized = resize(tf, x, { height: x.shape[1]! * this.size[0], width: x.shape[2]! * this.size[1] });
        return isFirst ? tf.transpose(resized, [0, 3, 1, 2]) : resized;
      });
    },
  }));

  mends.construct('RandomWidth', (options, make) => {
    throw refusal(
      make(options),
      'changes its shape from step to step, and Keras 3 has dropped it',
      'Augment with input.image instead of randomWidth.',
    );
  });
}

function cropCenter(tf: Tf, x: Tensor, size: Size): Tensor {
  const shape = x.shape.toSpliced(-3, 2, ...size);
  return tf.slice(
    x,
    shape.map((length, axis) => Math.floor((x.shape[axis] - length) / 2)),
    shape,
  );
}

function cropToProportions(tf: Tf, x: Tensor, wanted: Sized): Tensor {
  const [height, width] = x.shape.slice(-3);
  return cropCenter(tf, x, [
    clamp(Math.floor((width * wanted.height) / wanted.width), 1, height),
    clamp(Math.floor((height * wanted.width) / wanted.height), 1, width),
  ]);
}

function resize(
  tf: Tf,
  x: Tensor,
  { height, width, interpolation }: Pick<Sized, 'height' | 'width' | 'interpolation'>,
): Tensor {
  if (interpolation !== 'nearest') return tf.image.resizeBilinear(x as Tensor4D, [height, width], false, true);
  return [height, width].reduce((rest, length, index) => {
    const axis = x.rank - 3 + index;
    // TensorFlow computes the place in single precision, which decides where it falls on a boundary.
    const scale = Math.fround(x.shape[axis] / length);
    const places = Array.from({ length }, (_, at) =>
      Math.min(Math.floor(Math.fround((at + 0.5) * scale)), x.shape[axis] - 1),
    );
    return tf.gather(rest, tf.tensor1d(places, 'int32'), axis);
  }, x);
}

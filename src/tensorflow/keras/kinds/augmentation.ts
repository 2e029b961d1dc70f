/** Layers that change images at random in training. The draws are ours, so only their distribution is Keras's. */
import type { Tensor } from '@tensorflow/tfjs';
import type { Tf } from '../../tf.js';
import { isAtLeast, unsupported } from '../options.js';
import { defineKind, TENSOR, type Kind } from './kind.js';

type Factor = number | number[];

const SAMPLING = { fill_mode: 'reflect', fill_value: 0, interpolation: 'bilinear' };

function inTraining<Options extends object>(
  options: Options,
  change: (tf: Tf, x: Tensor, options: Options) => Tensor,
): Kind {
  return defineKind({
    options: { x: TENSOR, ...options },
    call: (given, { tf, training }) => (training ? change(tf, given.x, given) : given.x),
    keepsShape: true,
  });
}

/** A value for each image, from a range or from plus and minus a number. */
function draw(tf: Tf, x: Tensor, factor: Factor, rank = 2): Tensor {
  const [least, most] = Array.isArray(factor) ? factor : [-factor, factor];
  return tf.randomUniform([x.shape[0], ...new Array<number>(rank - 1).fill(1)], least, most);
}

const wrap = (tf: Tf, places: Tensor, period: number): Tensor =>
  tf.sub(places, tf.mul(tf.floor(tf.div(tf.add(places, 0.5), period)), period));

/** Brings whole places into an axis of this length. */
function inside(tf: Tf, places: Tensor, length: number, mode: string): Tensor {
  if (mode === 'wrap') return wrap(tf, places, length);
  if (mode !== 'reflect') return tf.clipByValue(places, 0, length - 1);
  const folded = wrap(tf, places, 2 * length);
  return tf.minimum(folded, tf.sub(2 * length - 1, folded));
}

/** `move` gives the place that each pixel comes from. Both places are counted from the image's centre. */
function resample(
  tf: Tf,
  x: Tensor,
  { fill_mode, fill_value, interpolation }: typeof SAMPLING,
  move: (down: Tensor, across: Tensor) => [Tensor, Tensor],
  size = x.shape.slice(1, 3),
): Tensor {
  const [rows, height, width, channels] = x.shape;
  const grid = (place: (index: number) => number, length: number): Tensor =>
    tf.tensor(Float32Array.from({ length: size[0] * size[1] }, (_, index) => place(index) - (length - 1) / 2));
  const [down, across] = move(
    grid((index) => Math.floor(index / size[1]), size[0]),
    grid((index) => index % size[1], size[1]),
  );
  const neighbours = (centred: Tensor, length: number): [place: Tensor, share: Tensor][] => {
    const exact = tf.add(centred, (length - 1) / 2);
    const before = tf.floor(interpolation === 'nearest' ? tf.add(exact, 0.5) : exact);
    const beyond = interpolation === 'nearest' ? tf.zerosLike(exact) : tf.sub(exact, before);
    return [tf.sub(1, beyond), beyond].slice(0, interpolation === 'nearest' ? 1 : 2).map((share, step) => {
      const wanted = tf.add(before, step);
      const place = inside(tf, wanted, length, fill_mode);
      return [place, fill_mode === 'constant' ? tf.mul(share, tf.cast(tf.equal(place, wanted), 'float32')) : share];
    });
  };
  const pixels = tf.reshape(tf.sub(x, fill_value), [-1, channels]);
  const firstPixels = tf.reshape(tf.range(0, rows * height * width, height * width, 'int32'), [rows, 1]);
  const parts = neighbours(down, height).flatMap(([row, rowShare]) =>
    neighbours(across, width).map(([column, columnShare]) => {
      const indexes = tf.add(tf.cast(tf.add(tf.mul(row, width), column), 'int32'), firstPixels);
      return tf.mul(tf.gather(pixels, tf.reshape(indexes, [-1])), tf.reshape(tf.mul(rowShare, columnShare), [-1, 1]));
    }),
  );
  return tf.reshape(tf.add(tf.addN(parts), fill_value), [rows, ...size, channels]);
}

const spatialDropout = inTraining({ rate: 0 }, (tf, x, { rate }) =>
  tf.dropout(x, rate, [x.shape[0], ...new Array<number>(x.rank - 2).fill(1), x.shape.at(-1)!]),
);

export const AUGMENTATION = {
  SpatialDropout2D: spatialDropout,
  SpatialDropout3D: spatialDropout,

  RandomFlip: inTraining({ mode: 'horizontal_and_vertical' }, (tf, x, { mode }) => {
    const axes = [...(mode.includes('vertical') ? [1] : []), ...(mode.includes('horizontal') ? [2] : [])];
    return axes.reduce((images, axis) => {
      const isFlipped = tf.cast(tf.greater(draw(tf, x, 1, 4), 0), 'float32');
      return tf.add(tf.mul(tf.reverse(images, axis), isFlipped), tf.mul(images, tf.sub(1, isFlipped)));
    }, x);
  }),

  RandomRotation: inTraining({ ...SAMPLING, factor: 0 }, (tf, x, options) => {
    const angle = tf.mul(draw(tf, x, options.factor), 2 * Math.PI);
    const [cos, sin] = [tf.cos(angle), tf.sin(angle)];
    return resample(tf, x, options, (down, across) => [
      tf.add(tf.mul(sin, across), tf.mul(cos, down)),
      tf.sub(tf.mul(cos, across), tf.mul(sin, down)),
    ]);
  }),

  RandomZoom: inTraining({ ...SAMPLING, height_factor: 0, width_factor: null as Factor | null }, (tf, x, options) => {
    const taller = tf.add(draw(tf, x, options.height_factor), 1);
    const wider = options.width_factor === null ? taller : tf.add(draw(tf, x, options.width_factor), 1);
    return resample(tf, x, options, (down, across) => [tf.mul(down, taller), tf.mul(across, wider)]);
  }),

  RandomTranslation: inTraining({ ...SAMPLING, height_factor: 0, width_factor: 0 }, (tf, x, options) =>
    resample(tf, x, options, (down, across) => [
      tf.sub(down, tf.mul(draw(tf, x, options.height_factor), x.shape[1]!)),
      tf.sub(across, tf.mul(draw(tf, x, options.width_factor), x.shape[2]!)),
    ]),
  ),

  RandomCrop: defineKind({
    options: { x: TENSOR, height: 1, width: 1 },
    call({ x, height, width }, { tf, training, version }) {
      const spare = [x.shape[1]! - height, x.shape[2]! - width];
      // Keras resizes the image in these cases.
      if (!isAtLeast(version, 3, 6) || spare.some((length) => length < 0))
        throw unsupported('(height, width)', [height, width]);
      if (!training) return tf.slice(x, [0, ...spare.map((length) => length >> 1), 0], [-1, height, width, -1]);
      const [top, left] = spare.map((length) => draw(tf, x, (length + 1) / 2));
      const sampling = { ...SAMPLING, fill_mode: 'nearest', interpolation: 'nearest' };
      return resample(tf, x, sampling, (down, across) => [tf.add(down, top), tf.add(across, left)], [height, width]);
    },
  }),

  RandomContrast: inTraining({ factor: 0, value_range: [0, 255] }, (tf, x, { factor, value_range }) => {
    const gain = tf.add(draw(tf, x, Array.isArray(factor) ? [-factor[0], factor[1]] : factor, 4), 1);
    const mean = tf.mean(x, [1, 2], true);
    return tf.clipByValue(tf.add(tf.mul(tf.sub(x, mean), gain), mean), value_range[0], value_range[1]);
  }),

  RandomBrightness: inTraining({ factor: 0, value_range: [0, 255] }, (tf, x, options) => {
    const [least, most] = options.value_range;
    return tf.clipByValue(tf.add(x, tf.mul(draw(tf, x, options.factor, 4), most - least)), least, most);
  }),
};

/** The functions of `keras.ops`, and operators. Between tfjs's layers every tensor is float32, so truth is 1 or 0. */
import type { Tensor } from '@tensorflow/tfjs';
import type { Serialized } from '../../../formats/keras/description.js';
import type { Tf } from '../../tf.js';
import { activationOf } from '../activations.js';
import { unsupported } from '../options.js';
import { axesOf, defineKind, TENSOR, TENSORS, type Axes, type Kind } from './kind.js';
import { unitLength } from './normalization.js';
import { repeat } from './shaping.js';

type Operand = Tensor | number | number[];

const tensorOf = (tf: Tf, operand: Operand): Tensor =>
  operand instanceof tf.Tensor ? operand : tf.cast(tf.tensor(operand), 'float32');
const truthOf = (tf: Tf, x: Tensor): Tensor => tf.notEqual(x, 0);

function unary<Options extends object>(
  compute: (tf: Tf, x: Tensor, options: Options) => Tensor | Tensor[],
  options = {} as Options,
): Kind {
  return defineKind({ options: { x: TENSOR, ...options }, call: (given, { tf }) => compute(tf, given.x, given) });
}

const binary = (compute: (tf: Tf, a: Tensor, b: Tensor) => Tensor): Kind =>
  defineKind({
    parameters: ['x1', 'x2'],
    options: { x1: 0, x2: 0 },
    call: ({ x1, x2 }, { tf }) => compute(tf, tensorOf(tf, x1), tensorOf(tf, x2)),
  });

const reduction = (compute: (tf: Tf, x: Tensor, axes: number[], keepdims: boolean) => Tensor): Kind =>
  unary((tf, x, { axis, keepdims }) => compute(tf, x, axesOf(axis ?? [...x.shape.keys()], x), keepdims), {
    axis: null as Axes | null,
    keepdims: false,
  });

const activation = (name: string): Kind => unary((tf, x) => activationOf(tf, name).apply(x));

const variance = (tf: Tf, x: Tensor, axes: number[], keepdims: boolean): Tensor =>
  tf.mean(tf.square(tf.sub(x, tf.mean(x, axes, true))), axes, keepdims);

function swap(tf: Tf, x: Tensor, axes: number[]): Tensor {
  const [first, second] = axesOf(axes, x);
  return tf.transpose(x, [...x.shape.keys()].with(first, second).with(second, first));
}

/** tfjs takes a softmax over the last axis only. */
const alongAxis = (name: 'softmax' | 'logSoftmax'): Kind =>
  unary((tf, x, { axis }) => swap(tf, tf[name](swap(tf, x, [axis, -1])), [axis, -1]), { axis: -1 });

/** Python's indexing, with numbers, slices, `None` and `...`. */
function index(tf: Tf, x: Tensor, key: unknown): Tensor {
  const keys = [key].flat() as (number | null | Serialized)[];
  const isEllipsis = (item: (typeof keys)[number]): boolean => (item as Serialized)?.class_name === '__ellipsis__';
  const unnamed = x.rank - keys.filter((item) => item !== null && !isEllipsis(item)).length;
  let [result, axis] = [x, 0];
  const cut = (start: number, length: number): Tensor =>
    tf.slice(result, result.shape.map(() => 0).with(axis, start), result.shape.with(axis, length));
  for (const item of keys) {
    const length = result.shape[axis];
    if (item === null) result = tf.expandDims(result, axis++);
    else if (typeof item === 'number') result = tf.squeeze(cut(item < 0 ? item + length : item, 1), [axis]);
    else if (isEllipsis(item)) axis += unnamed;
    else if (item.class_name !== '__slice__') throw unsupported('key', 'a tensor');
    else {
      const places = placesOf(item.config as Record<string, number | null>, length);
      if ((item.config.step ?? 1) !== 1) result = tf.gather(result, places, axis);
      else if (places.length < length) result = cut(places[0] ?? 0, places.length);
      axis++;
    }
  }
  return result;
}

function placesOf({ start, stop, step }: Record<string, number | null>, length: number): number[] {
  const stride = step ?? 1;
  const [least, most] = stride > 0 ? [0, length] : [-1, length - 1];
  const bound = (place: number): number => Math.min(most, Math.max(least, place < 0 ? place + length : place));
  const [first, last] = stride > 0 ? [least, most] : [most, least];
  const [from, to] = [start === null ? first : bound(start), stop === null ? last : bound(stop)];
  return Array.from({ length: Math.ceil((to - from) / stride) }, (_, count) => from + count * stride);
}

function cast(tf: Tf, x: Tensor, { dtype }: { dtype: string | null }): Tensor {
  if (dtype === null || dtype === 'float32') return x;
  if (dtype === 'bool') return truthOf(tf, x);
  if (dtype === 'int32' || dtype === 'int64') return tf.cast(x, 'int32');
  throw unsupported('dtype', dtype);
}

const joining = (name: 'concat' | 'stack'): Kind =>
  defineKind({
    options: { x: TENSORS, axis: 0 },
    call({ x, axis }, { tf }) {
      const parts = x.map((part) => tensorOf(tf, part));
      return tf[name](parts, axis < 0 ? axis + parts[0].rank + Number(name === 'stack') : axis);
    },
  });

const SAME_NAMES = ['abs', 'square', 'sqrt', 'rsqrt', 'exp', 'log', 'log1p', 'sin', 'cos', 'erf', 'sign'] as const;
const COMPARISONS = ['equal', 'notEqual', 'greater', 'greaterEqual', 'less', 'lessEqual'] as const;
const capitalized = (name: string): string => name[0].toUpperCase() + name.slice(1);

export const OPERATIONS: Record<string, Kind> = {
  ...Object.fromEntries(SAME_NAMES.map((name) => [capitalized(name), unary((tf, x) => tf[name](x))])),
  ...Object.fromEntries(COMPARISONS.map((name) => [capitalized(name), binary((tf, a, b) => tf[name](a, b))])),
  Absolute: unary((tf, x) => tf.abs(x)),
  Negative: unary((tf, x) => tf.neg(x)),
  Clip: unary((tf, x, { x_min, x_max }) => tf.minimum(tf.maximum(x, x_min), x_max), {
    x_min: -Infinity,
    x_max: Infinity,
  }),
  Add: binary((tf, a, b) => tf.add(a, b)),
  Subtract: binary((tf, a, b) => tf.sub(a, b)),
  Multiply: binary((tf, a, b) => tf.mul(a, b)),
  Divide: binary((tf, a, b) => tf.div(a, b)),
  TrueDivide: binary((tf, a, b) => tf.div(a, b)),
  Power: binary((tf, a, b) => tf.pow(a, b)),
  Maximum: binary((tf, a, b) => tf.maximum(a, b)),
  Minimum: binary((tf, a, b) => tf.minimum(a, b)),
  Matmul: binary((tf, a, b) => tf.matMul(a, b)),

  LogicalAnd: binary((tf, a, b) => tf.logicalAnd(truthOf(tf, a), truthOf(tf, b))),
  LogicalOr: binary((tf, a, b) => tf.logicalOr(truthOf(tf, a), truthOf(tf, b))),
  LogicalNot: unary((tf, x) => tf.equal(x, 0)),
  Where: defineKind({
    parameters: ['condition', 'x1', 'x2'],
    options: { condition: TENSOR, x1: 0, x2: 0 },
    call: ({ condition, x1, x2 }, { tf }) => tf.where(truthOf(tf, condition), tensorOf(tf, x1), tensorOf(tf, x2)),
  }),
  Cast: unary(cast, { dtype: null }),
  ConvertToTensor: unary(cast, { dtype: null }),
  OnesLike: unary((tf, x) => tf.onesLike(x), { dtype: null }),
  ZerosLike: unary((tf, x) => tf.zerosLike(x), { dtype: null }),
  StopGradient: unary((tf, x) =>
    tf.customGrad((same) => ({ value: tf.clone(same as Tensor), gradFunc: (change) => tf.zerosLike(change) }))(x),
  ),

  Relu: activation('relu'),
  Relu6: activation('relu6'),
  Selu: activation('selu'),
  Silu: activation('silu'),
  Tanh: activation('tanh'),
  Sigmoid: activation('sigmoid'),
  Softplus: activation('softplus'),
  Softsign: activation('softsign'),
  HardSigmoid: activation('hard_sigmoid'),
  HardSilu: activation('hard_silu'),
  LeakyRelu: unary((tf, x, { negative_slope }) => tf.leakyRelu(x, negative_slope), { negative_slope: 0.2 }),
  Gelu: unary(
    (tf, x, { approximate }) => {
      if (!approximate) return activationOf(tf, 'gelu').apply(x);
      const inner = tf.mul(tf.add(x, tf.mul(tf.mul(tf.square(x), x), 0.044715)), Math.sqrt(2 / Math.PI));
      return tf.mul(tf.mul(x, 0.5), tf.add(tf.tanh(inner), 1));
    },
    { approximate: true },
  ),
  Softmax: alongAxis('softmax'),
  LogSoftmax: alongAxis('logSoftmax'),
  Normalize: unary(
    (tf, x, { axis, order, epsilon }) => {
      if (order !== 2) throw unsupported('order', order);
      return unitLength(tf, x, axis, epsilon ** 2);
    },
    { axis: -1 as Axes, order: 2, epsilon: 1e-7 },
  ),

  Sum: reduction((tf, x, axes, keepdims) => tf.sum(x, axes, keepdims)),
  Mean: reduction((tf, x, axes, keepdims) => tf.mean(x, axes, keepdims)),
  Max: reduction((tf, x, axes, keepdims) => tf.max(x, axes, keepdims)),
  Min: reduction((tf, x, axes, keepdims) => tf.min(x, axes, keepdims)),
  Var: reduction(variance),
  Std: reduction((tf, x, axes, keepdims) => tf.sqrt(variance(tf, x, axes, keepdims))),
  Any: reduction((tf, x, axes, keepdims) => tf.greater(tf.max(tf.abs(x), axes, keepdims), 0)),
  All: reduction((tf, x, axes, keepdims) => tf.greater(tf.min(tf.abs(x), axes, keepdims), 0)),
  Argmax: unary((tf, x, { axis }) => tf.argMax(x, axis), { axis: -1 }),

  GetItem: defineKind({
    parameters: ['x', 'key'],
    options: { x: TENSOR, key: null },
    call: ({ x, key }, { tf }) => index(tf, x, key),
  }),
  Reshape: unary((tf, x, { newshape }) => tf.reshape(x, newshape), { newshape: [-1] }),
  BroadcastTo: unary(
    (tf, x, { shape }) =>
      tf.broadcastTo(
        x,
        shape.map((length, axis) => length ?? x.shape.at(axis - shape.length)!),
      ),
    { shape: [] as (number | null)[] },
  ),
  Transpose: unary((tf, x, { axes }) => tf.transpose(x, axes ?? undefined), { axes: null as number[] | null }),
  Swapaxes: unary((tf, x, { axis1, axis2 }) => swap(tf, x, [axis1, axis2]), { axis1: 0, axis2: 0 }),
  ExpandDims: unary((tf, x, { axis }) => [axis].flat().reduce((wider, own) => tf.expandDims(wider, own), x), {
    axis: 0 as Axes,
  }),
  Squeeze: unary(
    (tf, x, { axis }) => {
      const isDropped = (length: number, own: number): boolean =>
        axis === null ? own > 0 && length === 1 : axesOf(axis, x).includes(own);
      return tf.reshape(
        x,
        x.shape.filter((length, own) => !isDropped(length, own)),
      );
    },
    { axis: null as Axes | null },
  ),
  Flip: unary((tf, x, { axis }) => tf.reverse(x, axis ?? undefined), { axis: null as Axes | null }),
  Tile: unary((tf, x, { repeats }) => tf.tile(x, repeats), { repeats: [1] }),
  Repeat: unary((tf, x, { repeats, axis }) => repeat(tf, x, repeats, axesOf(axis, x)[0]), { repeats: 1, axis: 0 }),
  Concatenate: joining('concat'),
  Stack: joining('stack'),
  Split: unary(
    (tf, x, { indices_or_sections: cuts, axis }) => {
      const [own] = axesOf(axis, x);
      if (!Array.isArray(cuts)) return tf.split(x, cuts, own);
      return tf.split(
        x,
        [...cuts, x.shape[own]].map((end, part) => end - (cuts[part - 1] ?? 0)),
        own,
      );
    },
    { indices_or_sections: 1 as Axes, axis: 0 },
  ),
};

import type { Tensor } from '@tensorflow/tfjs';
import { product } from '../../../support/numbers.js';
import type { Tf } from '../../tf.js';
import { isAtLeast, unsupported } from '../options.js';
import { axesOf, defineKind, limitsOn, TENSOR, TENSORS, type Axes, type Context, type WeightPlan } from './kind.js';

type Optional = Tensor | null | undefined;

const FAR_BELOW = -1e9;

/** The product of the masks that are there, as floats. */
function allOf(tf: Tf, masks: Optional[]): Tensor | undefined {
  const given = masks.flatMap((mask) => (mask ? tf.cast(tf.cast(mask, 'bool'), 'float32') : []));
  return given.length > 0 ? given.reduce((all, mask) => tf.mul(all, mask)) : undefined;
}

function causalMask(tf: Tf, { shape }: Tensor): Tensor {
  const [queries, keys] = shape.slice(-2).map((length) => tf.range(0, length));
  return tf.greaterEqual(tf.expandDims(queries, 1), tf.expandDims(keys, 0));
}

/** A row that is wholly masked attends to every key alike. */
function maskedSoftmax(tf: Tf, scores: Tensor, mask: Tensor | undefined): Tensor {
  return tf.softmax(mask ? tf.add(tf.mul(scores, mask), tf.mul(tf.sub(1, mask), FAR_BELOW)) : scores);
}

const multiHead = defineKind({
  parameters: ['query', 'value', 'key'],
  options: {
    query: TENSOR,
    value: TENSOR,
    key: null as Optional,
    query_mask: null as Optional,
    value_mask: null as Optional,
    key_mask: null as Optional,
    attention_mask: null as Optional,
    use_causal_mask: false,
    return_attention_scores: false,
    num_heads: 1,
    key_dim: 1,
    value_dim: null as number | null,
    dropout: 0,
    use_bias: true,
    output_shape: null as Axes | null,
    attention_axes: null as Axes | null,
    ...limitsOn('kernel', 'bias'),
  },
  weights({ query, value, key, num_heads: heads, key_dim, value_dim, use_bias, output_shape, attention_axes }) {
    const inner = query.shape.slice(2).map((_, index) => index + 1);
    if (attention_axes !== null && axesOf(attention_axes, query).join() !== inner.join())
      throw unsupported('attention_axes', attention_axes);
    const dense = (group: string, from: number[], to: number[]): WeightPlan[] => [
      { group, name: 'kernel', shape: [...from, ...to] },
      ...(use_bias ? [{ group, name: 'bias', shape: to }] : []),
    ];
    const [keyShape, valueShape] = [key_dim, value_dim ?? key_dim].map((width) => [heads, width]);
    return [
      ...dense('query_dense', query.shape.slice(-1), keyShape),
      ...dense('key_dense', (key ?? value).shape.slice(-1), keyShape),
      ...dense('value_dense', value.shape.slice(-1), valueShape),
      ...dense('output_dense', valueShape, [output_shape ?? query.shape.slice(-1)].flat()),
    ];
  },
  call(options, { tf, weights, training, maskOf, version }) {
    const { query, value, num_heads: heads, dropout, attention_mask: given } = options;
    const [key, [rows]] = [options.key ?? value, query.shape];
    const dense = (group: string, x: Tensor): Tensor => {
      const [kernel, bias] = [weights[`${group}/kernel`], weights[`${group}/bias`] as Optional];
      const width = x.shape.at(-1)!;
      const result = tf.matMul(tf.reshape(x, [-1, width]), tf.reshape(kernel, [width, -1]));
      return bias ? tf.add(result, tf.reshape(bias, [-1])) : result;
    };
    const placesIn = (x: Tensor): number[] => x.shape.slice(1, -1);
    const byHead = (group: string, x: Tensor): Tensor =>
      tf.transpose(tf.reshape(dense(group, x), [rows, product(placesIn(x)), heads, -1]), [0, 2, 1, 3]);
    const queries = tf.mul(byHead('query_dense', query), options.key_dim ** -0.5);
    const scores = tf.matMul(queries, byHead('key_dense', key), false, true);

    const shaped = (mask: Optional, shape: number[]): Optional => mask && tf.reshape(mask, [rows, 1, ...shape]);
    const mask = allOf(tf, [
      shaped(options.query_mask ?? maskOf(query), [-1, 1]),
      shaped(options.value_mask ?? maskOf(value), [1, -1]),
      shaped(options.key_mask ?? maskOf(key), [1, -1]),
      given?.rank === 3 ? tf.expandDims(given, 1) : given,
      options.use_causal_mask ? causalMask(tf, scores) : undefined,
    ]);
    // Where Keras takes the softmax in a layer of its own, that gives a wholly masked row zeros.
    const isZeroed = mask && isAtLeast(version, 3, 12) && (dropout > 0 || options.return_attention_scores);
    const shares = isZeroed ? tf.mul(maskedSoftmax(tf, scores, mask), mask) : maskedSoftmax(tf, scores, mask);
    const mixed = tf.matMul(
      training && dropout > 0 ? tf.dropout(shares, dropout) : shares,
      byHead('value_dense', value),
    );
    const joined = tf.reshape(tf.transpose(mixed, [0, 2, 1, 3]), [-1, heads * mixed.shape[3]!]);
    const outputShape = [rows, ...placesIn(query), ...weights['output_dense/kernel'].shape.slice(2)];
    const output = tf.reshape(dense('output_dense', joined), outputShape);
    if (!options.return_attention_scores) return output;
    return [output, tf.reshape(shares, [rows, heads, ...placesIn(query), ...placesIn(key)])];
  },
  maskFrom: 'query',
});

const SINGLE_HEAD = { x: TENSORS, dropout: 0, use_causal_mask: false, return_attention_scores: false };

function attend(options: typeof SINGLE_HEAD, scores: Tensor, { tf, training, maskOf }: Context): Tensor | Tensor[] {
  const [queryMask, valueMask] = options.x.map(maskOf);
  const causal = options.use_causal_mask ? causalMask(tf, scores) : undefined;
  const shares = maskedSoftmax(tf, scores, allOf(tf, [valueMask && tf.expandDims(valueMask, -2), causal]));
  const dropped = training && options.dropout > 0 ? tf.dropout(shares, options.dropout) : shares;
  const mixed = tf.matMul(dropped, options.x[1]);
  const output = queryMask ? tf.mul(mixed, tf.expandDims(tf.cast(queryMask, 'float32'), -1)) : mixed;
  return options.return_attention_scores ? [output, dropped] : output;
}

const pairSums = (tf: Tf, [query, value, key = value]: Tensor[]): Tensor =>
  tf.add(tf.expandDims(query, -2), tf.expandDims(key, -3));

export const ATTENTION = {
  MultiHeadAttention: multiHead,

  Attention: defineKind({
    options: { ...SINGLE_HEAD, use_scale: false, score_mode: 'dot' },
    weights: ({ use_scale, score_mode }) =>
      [...(use_scale ? ['scale'] : []), ...(score_mode === 'concat' ? ['concat_score_weight'] : [])].map((name) => ({
        name,
        shape: [],
      })),
    call(options, context) {
      const [{ tf, weights }, [query, value, key = value]] = [context, options.x];
      const scale = weights.scale ?? 1;
      const scores =
        options.score_mode === 'concat'
          ? tf.mul(tf.sum(tf.tanh(tf.mul(pairSums(tf, options.x), scale)), -1), weights.concat_score_weight)
          : tf.mul(tf.matMul(query, key, false, true), scale);
      return attend(options, scores, context);
    },
    maskFrom: 'x',
  }),

  AdditiveAttention: defineKind({
    options: { ...SINGLE_HEAD, use_scale: true },
    weights: ({ x, use_scale }) => (use_scale ? [{ name: 'scale', shape: x[0].shape.slice(-1) }] : []),
    call(options, context) {
      const { tf, weights } = context;
      return attend(options, tf.sum(tf.mul(tf.tanh(pairSums(tf, options.x)), weights.scale ?? 1), -1), context);
    },
    maskFrom: 'x',
  }),
};

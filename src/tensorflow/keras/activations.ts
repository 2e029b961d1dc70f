/** Keras's activations as functions, and as the objects that tfjs's layers hold. */
import type { Tensor } from '@tensorflow/tfjs';
import type { Config, Serialized } from '../../formats/keras/description.js';
import { OLD_HARD_SIGMOID } from '../../formats/keras/upgrade.js';
import { isPlainObject } from '../../support/text.js';
import type { Tf } from '../tf.js';
import { strayOption, unsupported } from './options.js';

export interface Activation {
  getClassName(): string;
  apply(x: Tensor): Tensor;
  /** Keras's config, for one that tfjs lacks. */
  saved?: unknown;
}

type Formula = (tf: Tf, x: Tensor, options: Record<string, number>) => Tensor;

/** tfjs's class for each of Keras's names. */
const IN_TFJS: Record<string, string> = {
  linear: 'linear',
  relu: 'relu',
  relu6: 'relu6',
  elu: 'elu',
  selu: 'selu',
  gelu: 'gelu',
  silu: 'swish',
  swish: 'swish',
  mish: 'mish',
  sigmoid: 'sigmoid',
  hard_sigmoid: 'hardSigmoidV3',
  [OLD_HARD_SIGMOID]: 'hardSigmoid',
  tanh: 'tanh',
  softplus: 'softplus',
  softsign: 'softsign',
  softmax: 'softmax',
  softmax_v2: 'softmax',
  log_softmax: 'logSoftmax',
};

const hardSilu: Formula = (tf, x) => tf.mul(x, tf.div(tf.relu6(tf.add(x, 3)), 6));

const ADDED: Record<string, Formula> = {
  exponential: (tf, x) => tf.exp(x),
  leaky_relu: (tf, x) => tf.leakyRelu(x, 0.2),
  hard_silu: hardSilu,
  hard_swish: hardSilu,
  hard_tanh: (tf, x) => tf.clipByValue(x, -1, 1),
  celu: (tf, x) => tf.elu(x),
  log_sigmoid: (tf, x) => tf.neg(tf.softplus(tf.neg(x))),
  tanh_shrink: (tf, x) => tf.sub(x, tf.tanh(x)),
  squareplus: (tf, x) => tf.div(tf.add(x, tf.sqrt(tf.add(tf.square(x), 4))), 2),
};

/** Layers that may stand for an activation, as in `Dense(8, activation=LeakyReLU())`, with their defaults. */
const LAYERS: Record<string, [defaults: Record<string, number>, Formula]> = {
  LeakyReLU: [{ negative_slope: 0.3 }, (tf, x, { negative_slope }) => tf.leakyRelu(x, negative_slope)],
  ReLU: [{}, (tf, x) => tf.relu(x)],
};

export function activationOf(tf: Tf, saved: unknown, option = 'activation'): Activation {
  const name = isPlainObject(saved) && saved.class_name === 'function' ? saved.config : (saved ?? 'linear');
  if (typeof name === 'string' && Object.hasOwn(IN_TFJS, name)) return new (classNamed(tf, IN_TFJS[name]))();
  if (typeof name === 'string' && Object.hasOwn(ADDED, name)) {
    // A bidirectional layer copies the one that it wraps, and finds the activations again by their names.
    const Added = activationClass(tf, `keras_${name}`, name, (x) => ADDED[name](tf, x, {}));
    tf.serialization.SerializationMap.register(Added as never);
    return new Added();
  }
  if (!isPlainObject(name) || !Object.hasOwn(LAYERS, String(name.class_name)))
    throw unsupported(option, isPlainObject(name) ? name.class_name : name);
  const { class_name, config } = name as unknown as Serialized;
  const [defaults, formula] = LAYERS[class_name];
  const { name: _, alpha, threshold, negative_slope = alpha, ...rest } = config;
  const given: Config = { ...rest, threshold: threshold || null, negative_slope: negative_slope || null };
  const stray = strayOption(given, Object.keys(defaults));
  if (stray !== undefined) throw unsupported(`${option}.${stray}`, given[stray]);
  const options = class_name === 'ReLU' ? {} : { negative_slope: Number(negative_slope ?? defaults.negative_slope) };
  const described = { module: 'keras.layers', class_name, config: options };
  return new (activationClass(tf, `keras_${class_name}`, described, (x) => formula(tf, x, options as never)))();
}

/** Keras's config, or undefined if Keras has no such activation. */
export function describeActivation(activation: Activation): unknown {
  return activation.saved ?? Object.keys(IN_TFJS).find((name) => IN_TFJS[name] === activation.getClassName());
}

function classNamed(tf: Tf, className: string): new () => Activation {
  return tf.serialization.SerializationMap.getMap().classNameMap[className][0] as never;
}

function activationClass(
  tf: Tf,
  className: string,
  saved: unknown,
  apply: (x: Tensor) => Tensor,
): new () => Activation {
  // tfjs does not export the base class.
  return class extends classNamed(tf, 'linear') {
    static readonly className = className;
    override saved = saved;

    override apply(x: Tensor): Tensor {
      return apply(x);
    }
  };
}

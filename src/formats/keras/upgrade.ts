/** Puts the layers and calls of Keras 2 in the terms of Keras 3. */
import { isPlainObject } from '../../support/text.js';
import type { Call, Config, Layer } from './description.js';

/** Keras 2's `hard_sigmoid` is 0.2x + 0.5, and Keras 3's is x/6 + 0.5. Keras 3 has no name for the first. */
export const OLD_HARD_SIGMOID = 'hard_sigmoid_v2';

const RECURRENT = /^(LSTM|GRU|SimpleRNN|Bidirectional|ConvLSTM2D)$/;

/** Options that choose among ways to compute the same values, or that repeat the shapes of inputs. */
const OBSOLETE = [
  'batch_input_shape',
  'input_length',
  'implementation',
  'rng_type',
  'query_shape',
  'key_shape',
  'value_shape',
];

/** The operation that each of TensorFlow's functions is, with the names of its tensor arguments. */
const OPERATIONS: Record<string, [className: string, ...tensors: string[]]> = {
  add: ['Add', 'x', 'y'],
  subtract: ['Subtract', 'x', 'y'],
  multiply: ['Multiply', 'x', 'y'],
  truediv: ['TrueDivide', 'x', 'y'],
  divide: ['TrueDivide', 'x', 'y'],
  pow: ['Power', 'x', 'y'],
  maximum: ['Maximum', 'x', 'y'],
  minimum: ['Minimum', 'x', 'y'],
  ne: ['NotEqual', 'self', 'other'],
  not_equal: ['NotEqual', 'x', 'y'],
  matmul: ['Matmul', 'a', 'b'],
  negative: ['Negative', 'x'],
  abs: ['Absolute', 'x'],
  square: ['Square', 'x'],
  sqrt: ['Sqrt', 'x'],
  exp: ['Exp', 'x'],
  log: ['Log', 'x'],
  tanh: ['Tanh', 'x'],
  sigmoid: ['Sigmoid', 'x'],
  relu: ['Relu', 'features'],
  relu6: ['Relu6', 'features'],
  silu: ['Silu', 'features'],
  softmax: ['Softmax', 'logits'],
  reduce_mean: ['Mean', 'input_tensor'],
  reduce_sum: ['Sum', 'input_tensor'],
  reduce_max: ['Max', 'input_tensor'],
  reduce_min: ['Min', 'input_tensor'],
  clip_by_value: ['Clip', 't'],
  cast: ['Cast', 'x'],
  reshape: ['Reshape', 'tensor'],
  transpose: ['Transpose', 'a'],
  expand_dims: ['ExpandDims', 'input'],
  squeeze: ['Squeeze', 'input'],
  concat: ['Concatenate', 'values'],
  stack: ['Stack', 'values'],
  split: ['Split', 'value'],
  stop_gradient: ['StopGradient', 'input'],
  getitem: ['GetItem', 'tensor', 'slice_spec'],
};

const RENAMED_ARGUMENTS: Record<string, string> = {
  shape: 'newshape',
  perm: 'axes',
  clip_value_min: 'x_min',
  clip_value_max: 'x_max',
};

/** Changes the layer in place. */
export function upgradeLayer(layer: Layer): void {
  const { className, config } = layer;
  if (className === 'InputLayer') config.batch_shape ??= config.batch_input_shape;
  for (const option of OBSOLETE) delete config[option];
  for (const option of ['activation', 'recurrent_activation'])
    if (config[option] === 'hard_sigmoid') config[option] = OLD_HARD_SIGMOID;
  if (className === 'LeakyReLU') {
    config.negative_slope = config.alpha;
    delete config.alpha;
  }
  if (className === 'BatchNormalization' && Array.isArray(config.axis) && config.axis.length === 1)
    [config.axis] = config.axis as number[];
  if (className === 'GRU') config.reset_after ??= false;
  if (className === 'RandomContrast' && typeof config.factor === 'number')
    config.factor = [config.factor, config.factor];
  if (className === 'TFOpLambda' || className === 'SlicingOpLambda') {
    const [operation] = operationOf(config) ?? [`tf.${String(config.function)}`];
    Object.assign(layer, { className: operation, isOperation: true, module: undefined });
  }
}

function operationOf(config: Config): (typeof OPERATIONS)[string] | undefined {
  const name = /^(?:(?:__operators__|math|nn|linalg|compat\.v1)\.)*(\w+)$/.exec(String(config.function))?.[1] ?? '';
  return Object.hasOwn(OPERATIONS, name) ? OPERATIONS[name] : undefined;
}

/** An operation's arguments that are not tensors become its layer's config. */
export function upgradeCall(call: Call): Call {
  const { layer, args, kwargs } = call;
  if (RECURRENT.test(layer.className) && Array.isArray(args[0])) {
    const [sequences, ...state] = args[0] as unknown[];
    return { layer, args: [sequences], kwargs: { ...kwargs, initial_state: state } };
  }
  const [, first, ...others] = (layer.isOperation && operationOf(layer.config)) || [];
  if (first === undefined) return call;
  const options = Object.entries(kwargs).filter(
    ([name, value]) => !others.includes(name) && name !== 'name' && value !== null,
  );
  layer.config = Object.fromEntries(options.map(([name, value]) => [RENAMED_ARGUMENTS[name] ?? name, value]));
  if (layer.className === 'Split') layer.config = splitOptionsOf(layer.config);
  return { layer, args: [args[0], ...others.map((name) => withSlices(kwargs[name]))], kwargs: {} };
}

/** TensorFlow takes the parts' sizes, and Keras 3 the places of the cuts. */
function splitOptionsOf({ num_or_size_splits: parts, ...rest }: Config): Config {
  let place = 0;
  const cuts = Array.isArray(parts) ? parts.slice(0, -1).map((size: number) => (place += size)) : parts;
  return { ...rest, indices_or_sections: cuts };
}

function withSlices(key: unknown): unknown {
  if (Array.isArray(key)) return key.map(withSlices);
  return isPlainObject(key) && 'stop' in key ? { class_name: '__slice__', config: key } : key;
}

/** Puts PyTorch's values into TensorFlow's order. */
import type { layers, SymbolicTensor, Tensor } from '@tensorflow/tfjs';
import { TfshardError } from '../../support/errors.js';
import { product } from '../../support/numbers.js';
import { show } from '../../support/text.js';
import type { Tf } from '../../tensorflow/tf.js';
import { isRecurrent } from './names.js';
import type { Target } from './targets.js';

const upTo = (count: number): number[] => Array.from({ length: count }, (_, index) => index);

/** The result may have a shape that does not fit the target. */
export function fromPytorch(tf: Tf, target: Target, tensors: readonly Tensor[]): Tensor {
  if (isRecurrent(target)) return recurrentWeight(tf, target, tensors);
  const { role = '', variable } = target;
  const [tensor] = tensors;
  if (role === 'alpha' && tensor.size === 1) return tf.mul(tf.ones(variable.shape), tf.reshape(tensor, []));
  if (role === 'alpha' && tensor.size === variable.size) return tf.reshape(tensor, variable.shape);
  if (!role.endsWith('kernel') || tensor.rank < 2) return tensor;
  // [out, in, ...window] becomes [...window, in, out]. A transposed convolution has the two swapped on both sides.
  const kernel = tf.transpose(tensor, [...upTo(tensor.rank).slice(2), 1, 0]);
  const isDepthwise = role === 'depthwise_kernel' && tensor.shape[1] === 1 && kernel.size === variable.size;
  return isDepthwise ? tf.reshape(kernel, [...kernel.shape.slice(0, -2), ...variable.shape.slice(-2)]) : kernel;
}

function recurrentWeight(tf: Tf, { kind, role, layer, variable }: Target, tensors: readonly Tensor[]): Tensor {
  if (kind !== 'GRU') return role === 'bias' ? tf.addN([...tensors]) : tf.transpose(tensors[0]);
  if (role === 'bias' && variable.rank === 1)
    throw new TfshardError(`the GRU ${show(layer!.name)} does not compute what PyTorch's does`, {
      hint: 'Give it resetAfter: true.',
    });
  const gates = role === 'bias' ? tf.stack([...tensors]) : tf.transpose(tensors[0]);
  const [reset, update, candidate] = tf.split(gates, 3, 1);
  return tf.concat([update, reset, candidate], 1);
}

/**
 * PyTorch flattens an image channel by channel, and TensorFlow pixel by pixel. For a weight that has a row for each
 * flattened value, this gives the row of PyTorch's that each one is.
 */
export function flattenedRows({ layer, kind, role, variable }: Target): number[] | undefined {
  const hasRowForEach = kind === 'Dense' ? role === 'kernel' : variable.rank === 1 && /Normalization$/.test(kind ?? '');
  const input = layer?.inboundNodes[0]?.inputTensors[0];
  return hasRowForEach && input?.shape.length === 2 ? orderOf(input) : undefined;
}

function inputsOf({ sourceLayer, nodeIndex }: SymbolicTensor): SymbolicTensor[] {
  const { outputs } = sourceLayer as { outputs?: SymbolicTensor[] };
  if (outputs) return outputs;
  return sourceLayer.getClassName() === 'InputLayer' ? [] : sourceLayer.inboundNodes[nodeIndex].inputTensors;
}

function orderOf(flat: SymbolicTensor): number[] | undefined {
  const kind = flat.sourceLayer.getClassName();
  const inputs = inputsOf(flat);
  if (inputs.length === 0 || kind === 'Dense') return undefined;
  if (kind === 'Concatenate') {
    const order: number[] = [];
    for (const input of inputs) {
      const start = order.length;
      for (const row of orderOf(input) ?? upTo(input.shape[1]!)) order.push(start + row);
    }
    return order;
  }
  const [input] = inputs;
  if (input.shape.length === 2) return input.shape[1] === flat.shape[1] ? orderOf(input) : undefined;
  if ((kind !== 'Flatten' && kind !== 'Reshape') || !hasChannelsMoved(input)) return undefined;
  const [size, channels] = [product(input.shape.slice(1) as number[]), input.shape.at(-1)!];
  return upTo(size).map((row) => (row % channels) * (size / channels) + Math.floor(row / channels));
}

/** Whether PyTorch would have the last axis of these values first. */
function hasChannelsMoved(values: SymbolicTensor): boolean {
  const layer: layers.Layer & { dataFormat?: string } = values.sourceLayer;
  const kind = layer.getClassName();
  if (/Conv|Pooling/.test(kind)) return layer.dataFormat !== 'channelsFirst';
  if (/^(Dense|Embedding|Permute|Reshape|LSTM|GRU|SimpleRNN|Bidirectional|TimeDistributed)$/.test(kind)) return false;
  const [input] = inputsOf(values);
  return input ? hasChannelsMoved(input) : values.shape.length >= 4;
}

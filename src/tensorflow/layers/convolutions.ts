import type { Tensor, Tensor4D, Tensor5D } from '@tensorflow/tfjs';
import type { Tf } from '../tf.js';
import { convolve, convolveDepthwise, dilated, spanOf, type Window } from './convolve.js';
import { first, firstShape, type Layer, type Shape, type TensorFunction, type Weight } from './engine/layer.js';
import type { Mends } from './engine/mends.js';

interface Convolution extends Layer, Window {
  dataFormat: 'channelsFirst' | 'channelsLast';
  kernelSize: number[];
  filters: number;
  activation: TensorFunction;
  kernel: Weight;
  depthwiseKernel: Weight;
  pointwiseKernel: Weight;
  bias: Weight | null;
  depthMultiplier: number;
  depthwiseConstraint: TensorFunction | null;
  kernelInitializer: unknown;
}

interface ConvolutionalCell extends Convolution {
  inputConv(x: Tensor, kernel: Tensor, bias: Tensor | null): Tensor;
  recurrentConv(x: Tensor, kernel: Tensor): Tensor;
}

const UNMOVED: Window = { strides: [1, 1], padding: 'same', dilationRate: [1, 1] };

export function mendConvolutions(mends: Mends): void {
  const { tf } = mends;
  const callWith = (compute: (layer: Convolution, x: Tensor) => Tensor) =>
    function (this: Convolution, inputs: Tensor | Tensor[]): Tensor {
      return tf.tidy(() =>
        this.activation.apply(
          withChannelsLast(tf, this, first(inputs), (x) => biased(tf, compute(this, x), this.bias?.read())),
        ),
      );
    };

  const call = callWith((layer, x) => convolve(tf, x, layer.kernel.read(), layer));
  mends.replace<Convolution>('Conv3D', () => ({ call }));
  mends.replace<Convolution>('Conv1D', (stock) => ({
    call,
    computeOutputShape(shape) {
      return outputShapeOf(this, firstShape(shape), this.filters, convolvedLength);
    },
    getConfig() {
      return { ...stock.getConfig.call(this), dataFormat: this.dataFormat };
    },
  }));
  mends.replace<Convolution>('Conv2D', (stock) => ({
    // The stock layer fuses the bias and the activation.
    call(inputs, options) {
      const isPlain = this.dilationRate.every((rate) => rate === 1) && this.dataFormat === 'channelsLast';
      return isPlain ? stock.call.call(this, inputs, options) : call.call(this, inputs);
    },
  }));

  mends.replace<Convolution>('DepthwiseConv2D', (stock) => ({
    call: callWith((layer, x) => convolveDepthwise(tf, x, layer.depthwiseKernel.read(), layer)),
    computeOutputShape(shapes) {
      const shape = firstShape(shapes);
      const channels = shape.at(this.dataFormat === 'channelsFirst' ? 1 : -1)! * this.depthMultiplier;
      return outputShapeOf(this, shape, channels, convolvedLength);
    },
    getConfig() {
      const own = this.depthwiseConstraint;
      const depthwiseConstraint = own && { className: own.getClassName(), config: own.getConfig() };
      return { ...stock.getConfig.call(this), depthwiseConstraint };
    },
  }));

  // tfjs initializes both kernels with depthwiseInitializer.
  mends.construct('SeparableConv2D', (options, make) => {
    const kernelInitializer = (options.pointwiseInitializer ?? 'glorotUniform') as 'glorotUniform';
    const spare = tf.layers.dense({ name: 'spare', units: 1, kernelInitializer }) as unknown as Convolution;
    return Object.assign(make(options), { pointwiseInitializer: spare.kernelInitializer });
  });
  mends.replace<Convolution>('SeparableConv2D', (stock) => ({
    getConfig() {
      return { ...stock.getConfig.call(this), depthMultiplier: this.depthMultiplier };
    },
    call: callWith((layer, x) =>
      convolve(
        tf,
        convolveDepthwise(tf, x, layer.depthwiseKernel.read(), layer),
        layer.pointwiseKernel.read(),
        UNMOVED,
      ),
    ),
  }));

  for (const className of ['Conv2DTranspose', 'Conv3DTranspose']) {
    mends.replace<Convolution>(className, (stock) => ({
      call: callWith((layer, x) => transposed(tf, layer, x)),
      computeOutputShape(shape) {
        return outputShapeOf(this, firstShape(shape), this.filters, transposedLength);
      },
      getConfig() {
        return { ...stock.getConfig.call(this), dilationRate: this.dilationRate };
      },
    }));
  }

  mends.replace<ConvolutionalCell>('ConvLSTM2DCell', () => ({
    inputConv(x, kernel, bias) {
      return withChannelsLast(tf, this, x, (own) => biased(tf, convolve(tf, own, kernel, this), bias));
    },
    recurrentConv(x, kernel) {
      return withChannelsLast(tf, this, x, (own) => convolve(tf, own, kernel, UNMOVED));
    },
  }));
}

function biased(tf: Tf, x: Tensor, bias: Tensor | null | undefined): Tensor {
  return bias ? tf.add(x, bias) : x;
}

function withChannelsLast(tf: Tf, { dataFormat }: Convolution, x: Tensor, work: (x: Tensor) => Tensor): Tensor {
  if (dataFormat === 'channelsLast') return work(x);
  const space = x.shape.slice(2).map((_, axis) => axis + 1);
  return tf.transpose(work(tf.transpose(x, [0, ...space.map((axis) => axis + 1), 1])), [0, x.rank - 1, ...space]);
}

type Length = (layer: Convolution, length: number, axis: number) => number;

const convolvedLength: Length = ({ kernelSize, strides, padding, dilationRate }, length, axis) =>
  Math.ceil((padding === 'valid' ? length - spanOf(kernelSize[axis], dilationRate[axis]) + 1 : length) / strides[axis]);

const transposedLength: Length = ({ kernelSize, strides, padding, dilationRate }, length, axis) =>
  length * strides[axis] +
  (padding === 'valid' ? Math.max(0, spanOf(kernelSize[axis], dilationRate[axis]) - strides[axis]) : 0);

function outputShapeOf(layer: Convolution, shape: Shape, channels: number, lengthOf: Length): Shape {
  const isFirst = layer.dataFormat === 'channelsFirst';
  const space = (isFirst ? shape.slice(2) : shape.slice(1, -1)).map(
    (length, axis) => length && lengthOf(layer, length, axis),
  );
  return isFirst ? [shape[0], channels, ...space] : [shape[0], ...space, channels];
}

function transposed(tf: Tf, layer: Convolution, x: Tensor): Tensor {
  const { strides, padding, filters } = layer;
  const kernel = dilated(tf, layer.kernel.read(), layer.dilationRate);
  const space = x.shape.slice(1, -1).map((length, axis) => transposedLength(layer, length, axis));
  const rest = [[x.shape[0], ...space, filters], strides, padding] as [never, never, never];
  return x.rank === 4
    ? tf.conv2dTranspose(x as Tensor4D, kernel as Tensor4D, ...rest)
    : tf.conv3dTranspose(x as Tensor5D, kernel as Tensor5D, ...rest);
}

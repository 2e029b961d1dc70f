/** The Keras layers that tfjs has, with the options that the two share. Loading and exporting both go by this table. */
import type { Shape } from '@tensorflow/tfjs';
import type { Config } from '../../formats/keras/description.js';
import type { Tf } from '../tf.js';

export interface Counterpart {
  /** The function in `tf.layers`. */
  make: keyof Tf['layers'];
  /** By Keras's names. tfjs's are the same in camel case, unless `renamed` has them. */
  options?: string[];
  renamed?: Record<string, string>;
  /** Where this is false, a layer of our own serves. */
  serves?: (config: Config, input: Shape) => boolean;
}

const limitsOn = (...weights: string[]): string[] =>
  weights.flatMap((weight) => [`${weight}_regularizer`, `${weight}_constraint`]);

const AFFINE = ['activation', 'use_bias', ...limitsOn('bias')];
const SLIDING = ['kernel_size', 'strides', 'padding', 'dilation_rate', 'data_format', ...AFFINE];
const CONVOLUTION = ['filters', ...SLIDING, ...limitsOn('kernel')];
const DEPTHWISE = ['depth_multiplier', ...SLIDING, ...limitsOn('depthwise')];
const POOLING = ['pool_size', 'strides', 'padding'];
const NORMALIZATION = ['axis', 'epsilon', 'center', 'scale', ...limitsOn('gamma', 'beta')];
const RECURRENT = [
  ...['return_sequences', 'return_state', 'go_backwards', 'zero_output_for_mask', 'dropout', 'recurrent_dropout'],
  ...AFFINE,
  ...limitsOn('kernel', 'recurrent'),
];

export const COUNTERPARTS: Record<string, Counterpart> = {
  Dense: { make: 'dense', options: ['units', ...AFFINE, ...limitsOn('kernel')] },
  Embedding: { make: 'embedding', options: ['input_dim', 'output_dim', 'mask_zero', ...limitsOn('embeddings')] },
  Masking: { make: 'masking', options: ['mask_value'] },

  Activation: { make: 'activation', options: ['activation'] },
  ReLU: { make: 'reLU', options: ['max_value', 'negative_slope', 'threshold'] },
  LeakyReLU: { make: 'leakyReLU', options: ['negative_slope'], renamed: { negative_slope: 'alpha' } },
  PReLU: { make: 'prelu', options: ['shared_axes', ...limitsOn('alpha')] },
  ELU: { make: 'elu', options: ['alpha'] },
  ThresholdedReLU: { make: 'thresholdedReLU', options: ['theta'] },
  Softmax: { make: 'softmax', options: ['axis'] },

  Conv1D: { make: 'conv1d', options: CONVOLUTION },
  Conv2D: { make: 'conv2d', options: CONVOLUTION },
  Conv3D: { make: 'conv3d', options: CONVOLUTION },
  Conv2DTranspose: { make: 'conv2dTranspose', options: CONVOLUTION },
  Conv3DTranspose: { make: 'conv3dTranspose', options: CONVOLUTION },
  DepthwiseConv2D: { make: 'depthwiseConv2d', options: DEPTHWISE },
  SeparableConv2D: { make: 'separableConv2d', options: ['filters', ...DEPTHWISE, ...limitsOn('pointwise')] },

  MaxPooling1D: { make: 'maxPooling1d', options: POOLING },
  MaxPooling2D: { make: 'maxPooling2d', options: [...POOLING, 'data_format'] },
  MaxPooling3D: { make: 'maxPooling3d', options: POOLING },
  AveragePooling1D: { make: 'averagePooling1d', options: POOLING },
  AveragePooling2D: { make: 'averagePooling2d', options: [...POOLING, 'data_format'] },
  AveragePooling3D: { make: 'averagePooling3d', options: POOLING },
  GlobalMaxPooling1D: { make: 'globalMaxPooling1d' },
  GlobalMaxPooling2D: { make: 'globalMaxPooling2d', options: ['data_format'] },
  GlobalAveragePooling1D: { make: 'globalAveragePooling1d' },
  GlobalAveragePooling2D: { make: 'globalAveragePooling2d', options: ['data_format'] },

  BatchNormalization: { make: 'batchNormalization', options: [...NORMALIZATION, 'momentum'] },
  LayerNormalization: { make: 'layerNormalization', options: NORMALIZATION },

  SimpleRNN: { make: 'simpleRNN', options: ['units', ...RECURRENT] },
  LSTM: { make: 'lstm', options: ['units', 'recurrent_activation', ...RECURRENT] },
  GRU: { make: 'gru', options: ['units', 'recurrent_activation', 'reset_after', ...RECURRENT] },
  Bidirectional: { make: 'bidirectional', options: ['merge_mode'] },
  TimeDistributed: { make: 'timeDistributed' },

  Flatten: { make: 'flatten', options: ['data_format'], serves: (_, input) => input.length > 2 },
  Reshape: { make: 'reshape', options: ['target_shape'] },
  Permute: { make: 'permute', options: ['dims'] },
  RepeatVector: { make: 'repeatVector', options: ['n'] },
  ZeroPadding2D: { make: 'zeroPadding2d', options: ['padding'] },
  Cropping2D: { make: 'cropping2D', options: ['cropping'], serves: (_, [, height, width]) => Boolean(height && width) },
  UpSampling2D: { make: 'upSampling2d', options: ['size', 'interpolation', 'data_format'] },

  Add: { make: 'add' },
  Multiply: { make: 'multiply' },
  Average: { make: 'average' },
  Maximum: { make: 'maximum' },
  Minimum: { make: 'minimum' },
  Concatenate: { make: 'concatenate', options: ['axis'] },
  Dot: { make: 'dot', options: ['axes', 'normalize'] },

  Dropout: { make: 'dropout', options: ['rate', 'noise_shape'] },
  SpatialDropout1D: { make: 'spatialDropout1d', options: ['rate'] },
  AlphaDropout: { make: 'alphaDropout', options: ['rate'] },
  GaussianDropout: { make: 'gaussianDropout', options: ['rate'] },
  GaussianNoise: { make: 'gaussianNoise', options: ['stddev'] },

  Rescaling: {
    make: 'rescaling',
    options: ['scale', 'offset'],
    serves: ({ scale, offset }) => !Array.isArray(scale) && !Array.isArray(offset),
  },
  Resizing: { make: 'resizing', options: ['height', 'width', 'interpolation'] },
  CenterCrop: { make: 'centerCrop', options: ['height', 'width'] },
  CategoryEncoding: { make: 'categoryEncoding', options: ['num_tokens', 'output_mode'] },
};

/** Those that take a first state after their input. */
export const RECURRENT_CLASSES = ['SimpleRNN', 'LSTM', 'GRU', 'Bidirectional'];

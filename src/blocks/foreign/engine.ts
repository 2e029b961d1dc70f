import type { LayersModel } from '@tensorflow/tfjs';
import { type Dtype, formatShape, type Shape } from '../../columns/dtypes.js';
import type { Filter } from '../../formats/images/resampling/taps.js';
import type { KerasCompile } from '../../formats/keras/description.js';
import { show } from '../../support/text.js';
import type { BuildOptions } from '../../tensorflow/keras/build-model.js';
import type { NdArray } from '../arrays.js';

export interface Port {
  name: string;
  dtype: Dtype;
  /** With the batch dimension. Undefined where the model does not say. */
  shape?: Shape;
  /** Set on float32 that the model narrows further. */
  precision?: 'float16';
  /** How the model's own framework would resize an image for it. */
  filter?: Filter;
}

/** Which part of a model to run. */
export interface ModelChoice {
  signature?: string;
  tags?: readonly string[];
  /** In a graph, tensors to feed other than its placeholders. */
  inputs?: readonly string[];
  /** Outputs, or inner nodes or layers. The default is all outputs. */
  outputs?: readonly string[];
}

/** A model of any kind, opened. */
export interface Engine {
  inputs: Port[];
  outputs: string[];
  run(inputs: readonly NdArray[]): NdArray[];
  /** For a Keras file: a new layers model with the file's weights, and the file's compile settings. */
  build?: (options?: BuildOptions) => LayersModel;
  compiled?: KerasCompile;
}

export function describePorts(ports: readonly Port[]): string {
  return ports.map(({ name, dtype, shape }) => `${show(name)} (${dtype}${shape ? formatShape(shape) : ''})`).join(', ');
}

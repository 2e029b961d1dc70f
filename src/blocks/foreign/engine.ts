import { type Dtype, formatShape, type Shape } from '../../columns/dtypes.js';
import { show } from '../../support/text.js';
import type { NdArray } from '../arrays.js';

export interface Port {
  name: string;
  dtype: Dtype;
  /** With the batch dimension. Undefined where the model does not say. */
  shape?: Shape;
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
}

export function describePorts(ports: readonly Port[]): string {
  return ports.map(({ name, dtype, shape }) => `${show(name)} (${dtype}${shape ? formatShape(shape) : ''})`).join(', ');
}

/** tfjs's layers as they are at run time. Its own declarations hide most of these members. */
import type { Tensor } from '@tensorflow/tfjs';
import { TfshardError } from '../../../support/errors.js';

export type Tensors = Tensor | Tensor[];
export type Mask = Tensor | null | undefined;
/** A length that is not known is null. */
export type Shape = (number | null)[];
export type Config = Record<string, unknown>;

export interface CallOptions {
  training?: boolean | null;
  mask?: Mask | Mask[];
  [name: string]: unknown;
}

/** An activation, a regularizer or a constraint. */
export interface TensorFunction {
  apply(x: Tensor): Tensor;
  getClassName(): string;
  getConfig(): Config;
}

export interface Weight {
  trainable: boolean;
  read(): Tensor;
}

export interface Layer {
  name: string;
  trainable: boolean;
  /** The flag behind `trainable`, whose setter also reaches the weights. */
  trainable_: boolean;
  supportsMasking: boolean;
  activityRegularizer: TensorFunction | null;
  getClassName(): string;
  getConfig(): Config;
  build(shape: Shape | Shape[]): void;
  apply(inputs: Tensors, options?: CallOptions): Tensors;
  call(inputs: Tensors, options: CallOptions): Tensors;
  computeMask(inputs: Tensors, masks?: Mask | Mask[]): Mask | Mask[];
  computeOutputShape(shape: Shape | Shape[]): Shape | Shape[];
}

export function listed<Item>(items: Item | Item[]): Item[] {
  return Array.isArray(items) ? items : [items];
}

export function first<Item>(items: Item | Item[]): Item {
  return listed(items)[0];
}

export function firstShape(shapes: Shape | Shape[]): Shape {
  return (Array.isArray(shapes[0]) ? shapes[0] : shapes) as Shape;
}

export function fromStart(axis: number, rank: number): number {
  return axis < 0 ? axis + rank : axis;
}

const HOLDERS = ['layers', 'layer', 'forwardLayer', 'backwardLayer', 'cell', 'cells'];

/** What a model, a wrapper or a recurrent layer holds. */
export function innerLayersOf(layer: Layer): Layer[] {
  const fields = layer as unknown as Record<string, Partial<Layer> | Partial<Layer>[] | undefined>;
  return HOLDERS.flatMap((name) => fields[name] ?? []).filter((inner): inner is Layer => 'trainable_' in Object(inner));
}

/** The layer itself and all that lie within it, each once. */
export function layersWithin(layer: Layer): Layer[] {
  return [...new Set([layer, ...innerLayersOf(layer).flatMap(layersWithin)])];
}

export function refusal(layer: Layer, reason: string, hint: string): TfshardError {
  return new TfshardError(`the ${layer.getClassName()} layer ${layer.name} ${reason}`, { hint });
}

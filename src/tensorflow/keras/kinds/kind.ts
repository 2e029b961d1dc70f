import type { Tensor } from '@tensorflow/tfjs';
import type { Config } from '../../../formats/keras/description.js';
import type { Tf } from '../../tf.js';

export interface WeightPlan {
  /** Its regularizer and constraint are the options that start with this. */
  name: string;
  shape: number[];
  /** The inner layer that Keras keeps it in. */
  group?: string;
  isLearnt?: boolean;
}

export interface Context {
  tf: Tf;
  /** By name, after the group and a slash if there is one. */
  weights: Record<string, Tensor>;
  training: boolean;
  /** The inputs are zeros, and only the outputs' shapes matter. */
  isTrial: boolean;
  maskOf: (input: Tensor) => Tensor | undefined;
  /** That of the Keras that saved the layer. */
  version: string;
}

/** A Keras layer or operation that tfjs lacks. The options of its config and the arguments of its call come as one object. */
export interface Kind<Options = Config> {
  /** All that it takes, with Keras's defaults. */
  options: Options;
  /** The names of the arguments that may come by position. The default is `x`. */
  parameters?: string[];
  /** In the order that Keras makes them. A tensor among the options has only its shape. It may throw for an option's value. */
  weights?(options: Options): WeightPlan[];
  call(options: Options, context: Context): Tensor | Tensor[];
  /** Saves running the layer to learn its output's shape. */
  keepsShape?: boolean;
  /** Its input keeps its type, where any other's becomes float32. */
  looksUp?: boolean;
  /** The argument whose mask the first output has. */
  maskFrom?: string;
}

export function defineKind<Options extends object>(kind: Kind<Options>): Kind {
  return kind as unknown as Kind;
}

/** The defaults of arguments that are always given. */
export const TENSOR = null as unknown as Tensor;
export const TENSORS = null as unknown as Tensor[];

export type Axes = number | number[];

/** Sorted, and counted from the front. */
export function axesOf(axes: Axes | null, { shape }: Pick<Tensor, 'shape'>): number[] {
  return [axes ?? []]
    .flat()
    .map((axis) => (axis < 0 ? axis + shape.length : axis))
    .sort((a, b) => a - b);
}

/** The options that hold the regularizers and constraints of these weights. */
export function limitsOn(...weights: string[]): Record<never, null> {
  return Object.fromEntries(
    weights.flatMap((name) => [`${name}_regularizer`, `${name}_constraint`]).map((option) => [option, null]),
  );
}

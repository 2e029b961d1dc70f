/** The types that carry a builder's `features` over to its rows. */
import type { Dtype, TypedArray } from '../columns/dtypes.js';
import type { Schema } from './schema.js';
import type { HalfDtype } from './values/halves.js';

declare const accepts: unique symbol;

/** A feature that takes values of type `Value`. */
export type Feature<Value = unknown> = Schema & { readonly [accepts]: { value: Value } };

/** A feature, or a plain object of them for nesting. */
export type FeatureTree = Feature | Features;

export interface Features {
  readonly [name: string]: FeatureTree;
}

type Accepted<Tree> = Tree extends { readonly [accepts]: { value: infer Value } } ? Value : never;

export type ValueOf<Tree> = Tree extends Feature ? Accepted<Tree> : RowOf<Tree>;

/** The rows that these features take. A field may be left out where its feature is optional. */
export type RowOf<Tree> = {
  -readonly [Name in keyof Tree as null extends Accepted<Tree[Name]> ? never : Name]: ValueOf<Tree[Name]>;
} & {
  -readonly [Name in keyof Tree as null extends Accepted<Tree[Name]> ? Name : never]?: ValueOf<Tree[Name]>;
};

/** A numeric feature also takes text that spells a number of its type. */
export type NumberValue = number | bigint | string;

export type TensorDtype = Dtype | HalfDtype;

export type ScalarValue<Type extends TensorDtype> = Type extends 'text'
  ? string
  : Type extends 'bytes'
    ? Uint8Array | string
    : Type extends 'bool'
      ? boolean | string | 0 | 1
      : NumberValue;

/** Values in row-major order, with their shape. */
export interface ShapedValues {
  data: TypedArray | readonly unknown[];
  shape: readonly number[];
}

type Nested<Item> = Item | TypedArray | readonly Nested<Item>[];

export type TensorValue<Type extends TensorDtype> = Nested<ScalarValue<Type>> | ShapedValues;

/** A path, an encoded file, or pixels. */
export type ImageValue = string | URL | Nested<number> | ShapedValues;

export type AudioValue = string | URL | Nested<number> | ShapedValues;

export type BboxValue = readonly number[] | Float32Array | { ymin: number; xmin: number; ymax: number; xmax: number };

export interface SparseValue {
  indices: readonly NumberValue[] | TypedArray;
  values: readonly NumberValue[] | TypedArray;
  /** May be left out where the feature states it. */
  size?: NumberValue;
}

/** A Keras model as a graph of plain descriptions, in the terms of Keras 3 whichever version saved it. */
import { isPlainObject } from '../../support/text.js';

export type Config = Record<string, unknown>;

/** How Keras writes an object, such as a regularizer or an optimizer. */
export interface Serialized {
  class_name: string;
  config: Config;
  module?: string | null;
}

export interface Layer {
  className: string;
  name: string;
  config: Config;
  /** The Python module of the class, where the file says. */
  module?: string;
  /** A function of `keras.ops`, or an operator. Some share their names with layers, such as `Add`. */
  isOperation?: boolean;
  /** The layers that a wrapper holds, by their attributes. */
  parts?: Record<string, Layer>;
  /** A model has one. */
  graph?: Graph;
}

export interface Graph {
  /** In Keras's order, by which it stores weights. */
  layers: Layer[];
  inputs: Value[];
  outputs: Value[];
  /** The keys, where the model takes or returns a dict. */
  inputKeys?: string[];
  outputKeys?: string[];
}

/** One call of a layer. The arguments hold a `Value` for each tensor. */
export interface Call {
  layer: Layer;
  args: unknown[];
  kwargs: Config;
}

/** An output of a call. */
export class Value {
  constructor(
    readonly call: Call,
    readonly index = 0,
  ) {}
}

export function inputValue(name: string, shape: readonly (number | null)[], dtype: string): Value {
  const layer = { className: 'InputLayer', name, config: { batch_shape: [null, ...shape], dtype } };
  return new Value({ layer, args: [], kwargs: {} });
}

/** The result of a new layer. Its name is not yet distinct. */
export function applied(className: string, input: Value | Value[], config: Config = {}): Value {
  const layer = { className, name: className.toLowerCase(), config };
  return new Value({ layer, args: [input], kwargs: {} });
}

export function operation(className: string, args: unknown[], config: Config = {}): Value {
  return new Value({
    layer: { className, name: className.toLowerCase(), config, isOperation: true },
    args,
    kwargs: {},
  });
}

/** The arguments of `compile`, each as the file has it. */
export interface KerasCompile {
  optimizer?: Serialized | string | null;
  loss?: unknown;
  loss_weights?: unknown;
  metrics?: unknown;
  weighted_metrics?: unknown;
}

/** The leaves of nested lists and dicts, in Keras's order: a dict's keys are sorted. */
export function flatten(tree: unknown): unknown[] {
  if (Array.isArray(tree)) return tree.flatMap(flatten);
  if (!isPlainObject(tree)) return [tree];
  return Object.keys(tree)
    .sort()
    .flatMap((key) => flatten(tree[key]));
}

/** A copy of nested lists and dicts, whose leaves are visited in the order of `flatten`. */
export function mapLeaves<Tree>(tree: Tree, change: (leaf: unknown) => unknown): Tree {
  if (Array.isArray(tree)) return tree.map((item: unknown) => mapLeaves(item, change)) as Tree;
  if (!isPlainObject(tree)) return change(tree) as Tree;
  const keys = Object.keys(tree).sort();
  return Object.fromEntries(keys.map((key) => [key, mapLeaves(tree[key], change)])) as Tree;
}

export function valuesIn({ args, kwargs }: Pick<Call, 'args' | 'kwargs'>): Value[] {
  return flatten([args, kwargs]).filter((leaf) => leaf instanceof Value);
}

/** The calls that lead to these values, each after those that it takes from. */
export function callsFor(values: readonly Value[], onEnter?: (call: Call) => void): Call[] {
  const finished = new Set<Call>();
  const visit = ({ call }: Value): void => {
    if (finished.has(call)) return;
    onEnter?.(call);
    valuesIn(call).forEach(visit);
    finished.add(call);
  };
  values.forEach(visit);
  return [...finished];
}

/** The layer and all that it holds. */
export function layersWithin(layer: Layer): Layer[] {
  return [layer, ...(layer.graph?.layers ?? Object.values(layer.parts ?? {})).flatMap(layersWithin)];
}

export interface ModelInput {
  name: string;
  dtype: string;
  /** Without the batch dimension. Undefined for a Sequential model that was never built. */
  shape?: (number | null)[];
}

export function inputsOf({ inputs, inputKeys }: Graph): ModelInput[] {
  return inputs.map(({ call: { layer } }, index) => ({
    name: inputKeys?.[index] ?? layer.name,
    dtype: (layer.config.dtype as string | undefined) ?? 'float32',
    shape: (layer.config.batch_shape as (number | null)[] | undefined)?.slice(1),
  }));
}

export function outputNamesOf({ outputs, outputKeys }: Graph): string[] {
  const distinct = distinctNames();
  return outputKeys ?? outputs.map(({ call }) => distinct(call.layer.name));
}

/** Numbers a name from its second use, as Keras does: `dense`, `dense_1`. */
export function distinctNames(): (name: string) => string {
  const taken = new Set<string>();
  return (name) => {
    let distinct = name;
    for (let count = 1; taken.has(distinct); count++) distinct = `${name}_${count}`;
    taken.add(distinct);
    return distinct;
  };
}

/** From a description to the config that Keras 3 reads. */
import {
  callsFor,
  flatten,
  layersWithin,
  mapLeaves,
  Value,
  valuesIn,
  type Call,
  type Config,
  type Graph,
  type Layer,
} from './description.js';

/**
 * The order that Keras will give the layers once it has loaded the graph, which is not that of the config:
 * the farthest from the outputs come first, and ties go to the layer that a search from the outputs meets first.
 */
export function layersInKerasOrder({ inputs, outputs }: Pick<Graph, 'inputs' | 'outputs'>): Layer[] {
  const met = new Set<Layer>();
  const calls = callsFor(outputs, ({ layer }) => met.add(layer));
  const depths = new Map<Call | Layer, number>();
  const depthOf = (item: Call | Layer): number => depths.get(item) ?? 0;
  for (const call of calls.reverse()) {
    const depth = Math.max(depthOf(call), depthOf(call.layer));
    depths.set(call.layer, depth);
    for (const { call: source } of valuesIn(call)) depths.set(source, Math.max(depthOf(source), depth + 1));
  }
  const unused = inputs.map(({ call }) => call.layer).filter((layer) => !met.has(layer));
  return [...unused, ...met].sort((a, b) => depthOf(b) - depthOf(a));
}

export function configOf(model: Layer): Config {
  const all = layersWithin(model);
  const serialize = (layer: Layer): Config => {
    const { className, name, graph, parts = {} } = layer;
    const inner = Object.entries(parts).map(([key, part]): [string, Config] => [key, serialize(part)]);
    const config = {
      name,
      ...layer.config,
      ...Object.fromEntries(inner),
      ...(graph && graphConfigOf(graph, serialize)),
    };
    const isShared = all.indexOf(layer) !== all.lastIndexOf(layer);
    return {
      module: graph ? 'keras.src.models.functional' : moduleOf(layer),
      class_name: className,
      config,
      registered_name: graph || layer.isOperation ? className : null,
      ...(isShared && { shared_object_id: all.indexOf(layer) + 1 }),
    };
  };
  return serialize(model);
}

function graphConfigOf(graph: Graph, serialize: (layer: Layer) => Config): Config {
  const callsOf = new Map(graph.layers.map((layer): [Layer, Call[]] => [layer, []]));
  for (const call of callsFor([...graph.inputs, ...graph.outputs])) callsOf.get(call.layer)!.push(call);
  const historyOf = ({ call, index }: Value, skipped = 0): unknown[] => [
    call.layer.name,
    callsOf.get(call.layer)!.indexOf(call) + skipped,
    index,
  ];
  const tensorOf = (value: Value): Config => ({
    class_name: '__keras_tensor__',
    config: { shape: [], dtype: 'float32', keras_history: historyOf(value) },
  });
  const nodeOf = ({ layer, args, kwargs }: Call): Config => {
    const operands = layer.isOperation && layer.className !== 'GetItem' ? args.map(asOperand) : args;
    return mapLeaves({ args: operands, kwargs }, (leaf) => (leaf instanceof Value ? tensorOf(leaf) : leaf));
  };
  // Among the outputs alone, the calls of a model count from 1.
  const endsOf = (values: Value[], keys: string[] | undefined): unknown => {
    const ends = values.map((value) => historyOf(value, value.call.layer.graph ? 1 : 0));
    if (keys) return Object.fromEntries(keys.map((key, index) => [key, ends[index]]));
    return ends.length === 1 ? ends[0] : ends;
  };
  return {
    layers: graph.layers.map((layer) => ({
      ...serialize(layer),
      name: layer.name,
      inbound_nodes: layer.className === 'InputLayer' ? [] : callsOf.get(layer)!.map(nodeOf),
    })),
    input_layers: endsOf(graph.inputs, graph.inputKeys),
    output_layers: endsOf(graph.outputs, graph.outputKeys),
  };
}

function moduleOf({ className, isOperation }: Layer): string {
  if (!isOperation) return 'keras.layers';
  if (/^(Cast|ConvertToTensor|StopGradient)$/.test(className)) return 'keras.src.ops.core';
  if (/^(Erf|Rsqrt)$/.test(className)) return 'keras.src.ops.math';
  return /elu6?$|ilu$|Sigmoid|Soft|Normalize/.test(className) ? 'keras.src.ops.nn' : 'keras.src.ops.numpy';
}

/** An operation finds no shape in a plain list. */
function asOperand(value: unknown): unknown {
  const isConstant = Array.isArray(value) && flatten(value).every((leaf) => typeof leaf === 'number');
  return isConstant ? { class_name: '__numpy__', config: { value, dtype: 'float32' } } : value;
}

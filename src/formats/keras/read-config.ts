/** From the config of a Keras 2 or Keras 3 model to its description. */
import { TfshardError } from '../../support/errors.js';
import { isPlainObject, show } from '../../support/text.js';
import {
  flatten,
  mapLeaves,
  Value,
  type Call,
  type Config,
  type Graph,
  type Layer,
  type Serialized,
} from './description.js';
import { upgradeCall, upgradeLayer } from './upgrade.js';

interface SavedLayer extends Serialized {
  name?: string;
  shared_object_id?: number;
  build_config?: Config;
  inbound_nodes?: unknown[];
}

type Arguments = Pick<Call, 'args' | 'kwargs'>;

/** An output of the numbered call of a layer. */
class Reference {
  constructor(
    readonly layer: string,
    readonly call: number,
    readonly output: number,
  ) {}
}

const FUNCTIONAL = ['Functional', 'Model'];
const PARTS = ['layer', 'backward_layer'];

export function describeConfig(saved: Serialized, isKeras2: boolean): Layer {
  return new ConfigReader(isKeras2).layerOf(saved);
}

class ConfigReader {
  /** Layers that several of the inner models hold. */
  private readonly shared = new Map<number, Layer>();

  constructor(private readonly isKeras2: boolean) {}

  layerOf(saved: SavedLayer): Layer {
    const { class_name: className, shared_object_id: id } = saved;
    if (typeof className !== 'string' || typeof saved.config !== 'object')
      throw new TfshardError(`${show(saved)} stands where a layer should`);
    if (id !== undefined && this.shared.has(id)) return this.shared.get(id)!;
    // Before Keras 2.2.3, a Sequential model's config was the list of its layers.
    const { name = saved.name ?? className.toLowerCase(), ...config }: Config = Array.isArray(saved.config)
      ? { layers: saved.config }
      : saved.config;
    const layer: Layer = { className, name: String(name), config, module: saved.module ?? undefined };
    if (className === 'Sequential') layer.graph = this.chainOf(layer, saved.build_config);
    else if (FUNCTIONAL.includes(className) && config.layers) layer.graph = this.graphOf(config);
    else if (!this.isKeras2 && isOperation(layer)) layer.isOperation = true;
    if (layer.graph) layer.config = { trainable: config.trainable ?? true };
    for (const part of PARTS.filter((key) => isPlainObject(config[key]))) {
      layer.parts = { ...layer.parts, [part]: this.layerOf(config[part] as SavedLayer) };
      delete config[part];
    }
    if (this.isKeras2) upgradeLayer(layer);
    if (id !== undefined) this.shared.set(id, layer);
    return layer;
  }

  private chainOf({ name, config }: Layer, built: Config | undefined): Graph {
    const saved = config.layers as SavedLayer[];
    const layers = saved.map((layer) => this.layerOf(layer));
    if (layers[0].className !== 'InputLayer') {
      const [first] = layers;
      const inner = first.graph?.inputs[0].call.layer.config;
      const shape = saved[0].config.batch_input_shape ?? config.build_input_shape ?? built?.input_shape;
      const dtype = first.className === 'Embedding' ? 'int32' : inner?.dtype;
      const input = { batch_shape: shape ?? inner?.batch_shape, dtype };
      layers.unshift({ className: 'InputLayer', name: `${name}_input`, config: input });
    }
    const input = new Value({ layer: layers[0], args: [], kwargs: {} });
    const output = layers.slice(1).reduce((value, layer) => new Value({ layer, args: [value], kwargs: {} }), input);
    return { layers: [...new Set(layers)], inputs: [input], outputs: [output] };
  }

  private graphOf(config: Config): Graph {
    const entries = new Map(
      (config.layers as SavedLayer[]).map((saved) => {
        const layer = this.layerOf(saved);
        const nodes = layer.className === 'InputLayer' ? [[]] : (saved.inbound_nodes ?? []);
        return [saved.name ?? layer.name, { layer, nodes: nodes.map(argumentsOf), calls: [] as (Call | null)[] }];
      }),
    );
    const [inputs, outputs] = [config.input_layers, config.output_layers].map(withReferences);
    const nodes = [...entries.values()].flatMap((entry) => entry.nodes);
    const references = flatten([nodes, outputs]).filter((leaf) => leaf instanceof Reference);
    // A model's first node may be that of its own making, which the file counts but leaves out.
    const skipped = ({ layer: name, call }: Reference, layer: Layer, isOutput: boolean): number => {
      if (!layer.graph || call === 0) return 0;
      if (!this.isKeras2) return Number(isOutput && layer.className !== 'Sequential');
      return Number(!references.some((other) => other.layer === name && other.call === 0));
    };
    const resolve = (reference: Reference, isOutput = false): Value => {
      const entry = entries.get(reference.layer);
      const index = entry ? reference.call - skipped(reference, entry.layer, isOutput) : 0;
      if (!entry?.nodes[index] || entry.calls[index] === null)
        throw new TfshardError(`call ${reference.call} of the layer ${show(reference.layer)} is missing or circular`);
      if (entry.calls[index] === undefined) {
        entry.calls[index] = null;
        const resolved = mapLeaves(entry.nodes[index], (leaf) => (leaf instanceof Reference ? resolve(leaf) : leaf));
        const call = { layer: entry.layer, ...resolved };
        entry.calls[index] = this.isKeras2 ? upgradeCall(call) : call;
      }
      return new Value(entry.calls[index], reference.output);
    };
    const [inputValues, outputValues] = [inputs, outputs].map((tree) =>
      flatten(tree).map((leaf) => resolve(leaf as Reference, true)),
    );
    return {
      layers: [...entries.values()].map(({ layer }) => layer),
      inputs: inputValues,
      outputs: outputValues,
      inputKeys: keysOf(inputs),
      outputKeys: keysOf(outputs),
    };
  }
}

/** An `.h5` file names no modules. There, an operation lacks the `trainable` that all but a few layers have. */
function isOperation({ className, config, module }: Layer): boolean {
  if (module !== undefined) return module.startsWith('keras.src.ops.');
  return !('trainable' in config) && !/^(InputLayer|SpatialDropout\dD|Discretization)$/.test(className);
}

function keysOf(tree: unknown): string[] | undefined {
  const isFlatDict = isPlainObject(tree) && Object.values(tree).every((leaf) => leaf instanceof Reference);
  return isFlatDict ? Object.keys(tree).sort() : undefined;
}

/** Keras 2 writes a tensor as `[layer, call, output]`, and Keras 3 wraps that in an object. */
function withReferences(tree: unknown): unknown {
  if (Array.isArray(tree)) {
    const [layer, call, output] = tree as unknown[];
    if (layer === '_CONSTANT_VALUE') return output;
    const isReference = typeof layer === 'string' && typeof call === 'number' && typeof output === 'number';
    return isReference ? new Reference(layer, call, output) : tree.map(withReferences);
  }
  if (!isPlainObject(tree)) return tree;
  if (tree.class_name === '__keras_tensor__') return withReferences((tree.config as Config).keras_history);
  return Object.fromEntries(Object.entries(tree).map(([key, value]) => [key, withReferences(value)]));
}

/** Keras 2 gives the first argument's tensors, each with a copy of all the other arguments. */
function argumentsOf(node: unknown): Arguments {
  if (isPlainObject(node) && Array.isArray(node.args)) return withReferences(node) as Arguments;
  const kwargsIn = (tree: unknown): unknown => {
    if (Array.isArray(tree) && typeof tree[0] === 'string') return tree[3];
    return typeof tree === 'object' && tree !== null ? kwargsIn(Object.values(tree)[0]) : undefined;
  };
  const first = withReferences(node);
  const isWrapped = Array.isArray(first) && first.length === 1 && first[0] instanceof Reference;
  return { args: isWrapped ? first : [first], kwargs: withReferences(kwargsIn(node) ?? {}) as Config };
}

/** A tfjs layers model as a Functional model of Keras 3. */
import type { layers, LayersModel, SymbolicTensor } from '@tensorflow/tfjs';
import {
  applied,
  distinctNames,
  inputValue,
  mapLeaves,
  Value,
  type Call,
  type Config,
  type Graph,
  type Layer,
} from '../../../formats/keras/description.js';
import { OLD_HARD_SIGMOID } from '../../../formats/keras/upgrade.js';
import { layersInKerasOrder } from '../../../formats/keras/write-config.js';
import type { DescribedModel, FilledWeight } from '../../../formats/keras/write-file.js';
import { locate } from '../../../support/errors.js';
import { show } from '../../../support/text.js';
import type { Tf } from '../../tf.js';
import { isAdded, Placeholder } from '../added-layer.js';
import { SAVED_GRAPHS } from '../build-model.js';
import { RECURRENT_CLASSES } from '../counterparts.js';
import { JOINED } from '../kinds/shaping.js';
import { heldWeightsOf } from '../make-layer.js';
import { describeLayer, HARD_SIGMOID_GAIN, withNewHardSigmoid } from './describe-layer.js';
import { isMasker, maskFinder, TAKES_MASK } from './masks.js';

/** An input of the Keras model, and what the tfjs model's input is made from it. */
export interface Entrance {
  input: Value;
  fed: Value;
}

export function plainEntrance({ sourceLayer, shape, dtype }: SymbolicTensor): Entrance {
  const input = inputValue(sourceLayer.name, shape.slice(1), dtype);
  return { input, fed: input };
}

/** Without `entrances`, a model that came from Keras has the inputs that it had there. */
export function describeModel(tf: Tf, model: LayersModel, entrances?: readonly Entrance[]): DescribedModel {
  const describer = new Describer(tf);
  const graph = describer.graphOf(model, entrances);
  const saved = SAVED_GRAPHS.get(model);
  const keys = { inputKeys: entrances ? undefined : saved?.inputKeys, outputKeys: saved?.outputKeys };
  return {
    model: { className: 'Functional', name: model.name, config: { trainable: true }, graph: { ...graph, ...keys } },
    weightsOf: (layer) => describer.weights.get(layer) ?? [],
  };
}

class Describer {
  readonly weights = new Map<Layer, FilledWeight[]>();
  private readonly described = new Map<layers.Layer, Layer>();
  /** Activations that stand for the older hard sigmoid, and need their input scaled. */
  private readonly rescaled = new Set<Layer>();

  constructor(private readonly tf: Tf) {}

  graphOf(model: LayersModel, given?: readonly Entrance[]): Graph {
    const joiner = model.layers.find((layer) => isAdded(layer) && layer.addition.kind === JOINED);
    const starts = joiner && !given ? [joiner.output as SymbolicTensor] : model.inputs;
    const entrances = given ?? starts.map(plainEntrance);
    const values = new Map(starts.map((tensor, index) => [tensor, entrances[index].fed]));
    const valueOf = (tensor: SymbolicTensor): Value => {
      if (isMasker(tensor)) return valueOf(tensor.inputs[0]);
      if (!values.has(tensor)) {
        const call = this.callOf(tensor, valueOf, maskOf);
        const { outputTensors } = tensor.sourceLayer.inboundNodes[tensor.nodeIndex];
        outputTensors.forEach((output, index) => values.set(output, new Value(call, index)));
      }
      return values.get(tensor)!;
    };
    const maskOf = maskFinder(valueOf);
    const ends = { inputs: entrances.map(({ input }) => input), outputs: model.outputs.map(valueOf) };
    const all = layersInKerasOrder(ends);
    // Inputs and outputs are known by their names, so they choose first.
    const distinct = distinctNames();
    for (const layer of new Set([...[...ends.inputs, ...ends.outputs].map(({ call }) => call.layer), ...all]))
      layer.name = distinct(layer.name.replaceAll('/', '_'));
    return { layers: all, ...ends };
  }

  private callOf(
    { sourceLayer: source, inputs, callArgs }: SymbolicTensor,
    valueOf: (tensor: SymbolicTensor) => Value,
    maskOf: ReturnType<typeof maskFinder>,
  ): Call {
    const values = inputs.map(valueOf);
    if (isAdded(source) && source.addition.kind === JOINED) {
      const flat = values.map((value, at) => (inputs[at].shape.length === 2 ? value : applied('Flatten', value)));
      return (flat.length === 1 ? flat[0] : applied('Concatenate', flat)).call;
    }
    const layer = this.layerOf(source);
    const kwargs: Config = typeof callArgs?.training === 'boolean' ? { training: callArgs.training } : {};
    const masks = inputs.map((input) =>
      isMasker(input) || (TAKES_MASK.includes(layer.className) && maskOf(input)?.isLost)
        ? maskOf(input)!.value()
        : null,
    );
    const takesState = RECURRENT_CLASSES.includes(layer.className);
    if (masks.some(Boolean)) kwargs.mask = inputs.length === 1 || takesState ? masks[0] : masks;
    if (isAdded(source)) {
      // Multi-head attention would take the masks off the tensors that it is given, so it gets copies.
      const given = values.map((value, at) =>
        layer.className === 'MultiHeadAttention' && maskOf(inputs[at])
          ? applied('Rescaling', value, { scale: 1, offset: 0 })
          : value,
      );
      const own = mapLeaves(source.addition.call, (leaf) => (leaf instanceof Placeholder ? given[leaf.index] : leaf));
      if (layer.className === 'GetItem') own.args[1] = withoutEllipsis(own.args[1], inputs[0].shape.length);
      return { layer, args: own.args, kwargs: { ...own.kwargs, ...kwargs } };
    }
    if (takesState && values.length > 1) kwargs.initial_state = values.splice(1);
    if (this.rescaled.has(layer)) values[0] = applied('Rescaling', values[0], { scale: HARD_SIGMOID_GAIN, offset: 0 });
    return { layer, args: [values.length === 1 ? values[0] : values], kwargs };
  }

  private layerOf(source: layers.Layer): Layer {
    if (this.described.has(source)) return this.described.get(source)!;
    try {
      const layer = this.describe(source);
      if (layer.className === 'Activation' && layer.config.activation === OLD_HARD_SIGMOID) {
        layer.config.activation = 'hard_sigmoid';
        this.rescaled.add(layer);
      }
      const weights = heldWeightsOf(source).map(({ variable, ...weight }) => ({
        ...weight,
        shape: variable.shape as number[],
        values: variable.read().dataSync<'float32'>(),
      }));
      this.weights.set(layer, withNewHardSigmoid(layer, weights));
      this.described.set(source, layer);
      return layer;
    } catch (error) {
      throw locate(error, `the layer ${show(source.name)} (${source.getClassName()})`);
    }
  }

  private describe(source: layers.Layer): Layer {
    const { tf } = this;
    const { name, trainable } = source;
    if (source instanceof tf.LayersModel)
      return { className: 'Functional', name, config: { trainable }, graph: this.graphOf(source) };
    const layer = { ...describeLayer(tf, source), name };
    if (source.weights.length > 0) layer.config.trainable = trainable;
    const inner = source as unknown as Record<string, layers.Layer>;
    if (layer.className === 'TimeDistributed') layer.parts = { layer: this.layerOf(inner.layer) };
    if (layer.className === 'Bidirectional')
      layer.parts = { layer: this.describe(inner.forwardLayer), backward_layer: this.describe(inner.backwardLayer) };
    return layer;
  }
}

/** Keras cannot read `...` back from an `.h5` file. */
function withoutEllipsis(key: unknown, rank: number): unknown {
  if (!Array.isArray(key)) return key;
  const at = key.findIndex((item: Config | null) => item?.class_name === '__ellipsis__');
  const whole = { class_name: '__slice__', config: { start: null, stop: null, step: null } };
  const count = rank - key.filter((item) => item !== null).length + 1;
  return at < 0 ? key : key.toSpliced(at, 1, ...new Array<unknown>(count).fill(whole));
}

/** Builds the tfjs layers model that a Keras file describes. */
import type { layers, LayersModel, Shape, SymbolicTensor } from '@tensorflow/tfjs';
import { formatShape } from '../../columns/dtypes.js';
import {
  callsFor,
  inputsOf,
  mapLeaves,
  operation,
  outputNamesOf,
  Value,
  type Call,
  type Graph,
  type Layer,
} from '../../formats/keras/description.js';
import { isKeras2, type KerasFile } from '../../formats/keras/file.js';
import { locate, TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import type { Tf } from '../tf.js';
import { addedLayer, isAdded, Placeholder, type HeldWeight } from './added-layer.js';
import type { Kind } from './kinds/kind.js';
import { JOINED, MASKED } from './kinds/shaping.js';
import { checkClassesAreKnown, heldWeightsOf, labelOf, makeLayer, safeName } from './make-layer.js';
import { isAtLeast, strayOption, unsupported } from './options.js';
import { strippedMasks } from './version-masks.js';

export interface BuildOptions {
  /** Columns that become the model's inputs, and are joined into the one input that the file has. */
  columns?: readonly { shape: number[]; dtype: 'float32' | 'int32' }[];
}

/** What each model that was built here was built from. */
export const SAVED_GRAPHS = new WeakMap<LayersModel, Graph>();

export function buildModel(tf: Tf, file: Omit<KerasFile, 'compiled'>, options: BuildOptions = {}): LayersModel {
  checkClassesAreKnown(file.model);
  const builder = new ModelBuilder(tf, file.model, file.version);
  const model = builder.modelOf(file.model, [], options);
  for (const [{ variable }, { shape, values }] of file.valuesFor((layer) => builder.weightsOf(layer))) {
    if (shape.join() !== variable.shape.join())
      throw new TfshardError(
        `the weights ${show(variable.originalName)} have shape ${formatShape(shape)}, but their layer takes ${formatShape(variable.shape)}`,
        { hint: 'The file is damaged. Save it again with Keras.' },
      );
    tf.tidy(() => void variable.write(tf.tensor(values, shape)));
  }
  builder.finish();
  if (file.model.config.trainable === false) model.trainable = false;
  model.outputNames = outputNamesOf(file.model.graph);
  return model;
}

export function tfjsDtype(dtype: string): 'float32' | 'int32' | 'string' {
  if (dtype === 'string') return dtype;
  return /^u?int(32|64)$/.test(dtype) ? 'int32' : 'float32';
}

class ModelBuilder {
  private readonly made = new Map<Layer, layers.Layer>();
  private helperCount = 0;

  constructor(
    private readonly tf: Tf,
    private readonly whole: Layer,
    private readonly version: string,
  ) {}

  weightsOf(layer: Layer): HeldWeight[] {
    const made = this.made.get(layer);
    return made ? heldWeightsOf(made) : [];
  }

  /** A Sequential model may have no input shape of its own, and then takes that of its call. */
  modelOf(model: Layer, shapes: readonly Shape[], { columns }: BuildOptions = {}): LayersModel {
    const { tf } = this;
    const graph = model.graph!;
    const results = new Map<Call, SymbolicTensor[]>();
    const inputs = inputsOf(graph).flatMap(({ name, dtype, shape = shapes[0]?.slice(1) }, index) => {
      const { call } = graph.inputs[index];
      const stray = strayOption(call.layer.config, ['batch_shape', 'dtype']);
      if (stray !== undefined) throw locate(unsupported(stray, call.layer.config[stray]), labelOf(call.layer));
      if (!shape)
        throw new TfshardError('the model was never built, so it has no weights', {
          hint: 'Start it with keras.Input(shape), and save it again.',
        });
      const tensors = (columns ?? [{ shape, dtype: tfjsDtype(dtype) }]).map((column, place) =>
        tf.input({
          name: safeName(columns ? `${name}_column_${place}` : name),
          batchShape: [null, ...column.shape],
          dtype: column.dtype,
        }),
      );
      const joiner = columns && this.helper(JOINED, call.layer, [tensors.map((_, place) => new Placeholder(place))]);
      const input = joiner ? (joiner.apply(tensors) as SymbolicTensor) : tensors[0];
      this.made.set(call.layer, input.sourceLayer);
      results.set(call, [input]);
      return tensors;
    });
    const tensorOf = ({ call, index }: Value): SymbolicTensor => results.get(call)![index];
    const calls = callsFor(graph.outputs).filter((own) => !results.has(own));
    const isStripped = strippedMasks(this.whole, graph, calls, this.version);
    for (const call of calls) {
      const taken = (value: Value): SymbolicTensor =>
        isStripped(call, value) ? this.withoutMask(value, tensorOf) : tensorOf(value);
      try {
        results.set(call, this.apply(call, taken));
      } catch (error) {
        throw locate(error, labelOf(call.layer));
      }
    }
    const built = tf.model({ name: safeName(model.name), inputs, outputs: graph.outputs.map(tensorOf) });
    SAVED_GRAPHS.set(built, graph);
    return built;
  }

  /** Gives the layers their own names, and freezes those that were frozen. */
  finish(): void {
    for (const [{ name, config, graph }, made] of this.made) {
      made.name = name;
      // In Keras 3 a layer that is set to train does so even within a frozen model.
      const defers = graph?.layers.some((layer) => layer.config.trainable) && !isKeras2(this.version);
      if (config.trainable === false && !defers) made.trainable = false;
    }
  }

  private apply({ layer, args, kwargs }: Call, tensorOf: (value: Value) => SymbolicTensor): SymbolicTensor[] {
    const { training, mask, ...rest } = kwargs;
    const tensors: SymbolicTensor[] = [];
    const place = (leaf: unknown): unknown =>
      leaf instanceof Value ? new Placeholder(tensors.push(tensorOf(leaf)) - 1) : leaf;
    // A recurrent layer takes its input before its state.
    const { sequences, ...others } = rest;
    const call = mapLeaves({ args: sequences ? [sequences] : args, kwargs: others }, place);
    [mask].flat().forEach((own, index) => {
      if (!(own instanceof Value)) return;
      const name = `${layer.name}_mask_${this.helperCount++}`;
      const masker = this.helper(
        MASKED,
        { className: 'Masked', name, config: {} },
        [0, 1].map((at) => new Placeholder(at)),
      );
      tensors[index] = masker.apply([tensors[index], tensorOf(own)]) as SymbolicTensor;
    });
    const made = this.layerOf(layer, call, tensors[0].shape);
    if (isAdded(made) && JSON.stringify(made.addition.call) !== JSON.stringify(call))
      throw new TfshardError('it is called twice with different arguments, which is not supported');
    // Until 3.16, Keras 3 records `training` even where nobody gave it, and lets the model's own mode override it.
    const isPinned = typeof training === 'boolean' && (isKeras2(this.version) || isAtLeast(this.version, 3, 16));
    const outputs = made.apply(tensors.length === 1 ? tensors[0] : tensors, isPinned ? { training } : {});
    return [outputs].flat() as SymbolicTensor[];
  }

  /** No operation passes a mask on. */
  private withoutMask(value: Value, tensorOf: (value: Value) => SymbolicTensor): SymbolicTensor {
    const { call } = operation('Multiply', [value, 1]);
    call.layer.name = `${value.call.layer.name}_unmasked_${this.helperCount++}`;
    return this.apply(call, tensorOf)[0];
  }

  private layerOf(layer: Layer, call: Pick<Call, 'args' | 'kwargs'>, shape: Shape): layers.Layer {
    if (this.made.has(layer)) return this.made.get(layer)!;
    const { tf, version } = this;
    const wrapped = layer.parts?.layer;
    const stepShape = layer.className === 'TimeDistributed' ? shape.toSpliced(1, 1) : shape;
    const inner = wrapped && this.layerOf(wrapped, { args: [new Placeholder(0)], kwargs: {} }, stepShape);
    const made = layer.graph ? this.modelOf(layer, [shape]) : makeLayer(tf, { layer, call, shape, inner, version });
    // A bidirectional layer works with two copies of the one that it is given.
    if (layer.className === 'Bidirectional') this.made.delete(wrapped!);
    made.setFastWeightInitDuringBuild(true);
    this.made.set(layer, made);
    return made;
  }

  private helper(kind: Kind, layer: Layer, args: unknown[]): layers.Layer {
    const addition = { kind, layer, call: { args, kwargs: {} }, version: this.version };
    return addedLayer(this.tf, addition, safeName(layer.name));
  }
}

/** The tfjs layer for one of Keras's: tfjs's own where it takes every option that is set, else one that we add. */
import type { layers, Shape } from '@tensorflow/tfjs';
import { layersWithin, type Layer, type Serialized } from '../../formats/keras/description.js';
import { TfshardError } from '../../support/errors.js';
import { camelCase, listOf, show } from '../../support/text.js';
import type { Tf } from '../tf.js';
import { addedLayer, isAdded, optionsOf, type Addition, type HeldWeight } from './added-layer.js';
import { COUNTERPARTS, RECURRENT_CLASSES, type Counterpart } from './counterparts.js';
import { kindOf } from './kinds/registry.js';
import { OTHER_WAYS, strayOption, unsupported } from './options.js';
import { regularizerOf, toTfjs } from './settings.js';
import { passMasksAsSaved } from './version-masks.js';

export interface LayerRequest extends Pick<Addition, 'layer' | 'call' | 'version'> {
  /** That of the first input. */
  shape: Shape;
  /** What a wrapper wraps. */
  inner?: layers.Layer;
}

const KERAS_MODULE = /^(tf_keras|keras|tensorflow\.python\.keras)(\.|$)/;

function counterpartOf({ className, isOperation }: Layer): Counterpart | undefined {
  return !isOperation && Object.hasOwn(COUNTERPARTS, className) ? COUNTERPARTS[className] : undefined;
}

/** Names every class that we lack at once, so that a user need not meet them one by one. */
export function checkClassesAreKnown(model: Layer): void {
  const isForeign = ({ module }: Layer): boolean => module !== undefined && !KERAS_MODULE.test(module);
  const isKnown = (layer: Layer): boolean =>
    Boolean(layer.graph) ||
    (!isForeign(layer) && (layer.className === 'InputLayer' || Boolean(counterpartOf(layer) ?? kindOf(layer))));
  const unknown = layersWithin(model).filter((layer) => !isKnown(layer));
  if (unknown.length === 0) return;
  const [first] = unknown;
  const others = [...new Set(unknown.map(({ className }) => className))].slice(1);
  const holdsCode = first.className === 'Lambda' || isForeign(first);
  throw new TfshardError(
    `${labelOf(first)} ${holdsCode ? 'is Python code, which tfshard does not run' : 'is not supported'}` +
      (others.length > 0 ? `; the model also has ${listOf(others)}` : ''),
    { hint: OTHER_WAYS },
  );
}

export function labelOf({ name, className, isOperation }: Layer): string {
  return `the ${isOperation ? 'operation' : 'layer'} ${show(name)} (${className})`;
}

/** tfjs names variables after their layers, and takes few characters there. */
export function safeName(name: string): string {
  return name.replace(/[^\w./-]/g, '_').replace(/^(?![a-z\d])/i, 'x');
}

export function makeLayer(tf: Tf, request: LayerRequest): layers.Layer {
  const { layer, shape } = request;
  const { className, config } = layer;
  const [counterpart, kind] = [counterpartOf(layer), kindOf(layer)];
  const isServed =
    counterpart && !strayOption(config, counterpart.options ?? []) && (counterpart.serves?.(config, shape) ?? true);
  const made = kind && !isServed ? makeAdded(tf, { ...request, kind }) : makeTfjs(tf, request, counterpart!);
  const activity =
    className === 'ActivityRegularization'
      ? ({ class_name: 'L1L2', config } as Serialized)
      : config.activity_regularizer;
  passMasksAsSaved(tf, made, layer, request.version);
  if (activity) made.activityRegularizer = regularizerOf(tf, activity, 'activity_regularizer')!;
  return made;
}

function makeAdded(tf: Tf, { kind, layer, call, version }: Addition): layers.Layer {
  const options = optionsOf({ kind, layer, call });
  const stray = strayOption(options, Object.keys(kind.options));
  if (stray !== undefined) throw unsupported(stray, options[stray]);
  return addedLayer(tf, { kind, layer, call, version }, safeName(layer.name));
}

function makeTfjs(tf: Tf, request: LayerRequest, { make, options = [], renamed }: Counterpart): layers.Layer {
  const { layer, call, inner } = request;
  const { className, config } = layer;
  const { inputs: _, sequences: __, initial_state, ...kwargs } = call.kwargs;
  const takesState = RECURRENT_CLASSES.includes(className);
  const given = { ...config, ...kwargs, ...(!takesState && { initial_state }) };
  const stray = strayOption(given, options);
  if (stray !== undefined) throw unsupported(stray, stray in config ? config[stray] : 'an argument of the call');
  if (className === 'Bidirectional') checkDirectionsAreAlike(layer.parts!);
  // `tf.layers` takes Keras 3's hard sigmoid only by this name.
  const settingOf = (option: string): unknown =>
    config[option] === 'hard_sigmoid' ? 'hardSigmoid' : toTfjs(tf, option, config[option]);
  const args = options
    .filter((option) => option === 'merge_mode' || (config[option] ?? null) !== null)
    .map((option): [string, unknown] => [renamed?.[option] ?? camelCase(option), settingOf(option)]);
  const create = tf.layers[make] as (args: object) => layers.Layer;
  const made = create({ ...Object.fromEntries<unknown>(args), name: safeName(layer.name), layer: inner });
  // An embedding would take itself for a model's first layer, and warn of an input that is not a list of ids.
  Reflect.deleteProperty(made, 'batchInputShape');
  return made;
}

function checkDirectionsAreAlike({ layer, backward_layer: backward = layer }: Record<string, Layer>): void {
  const textOf = ({ className, config: { go_backwards: _, ...config } }: Layer): string =>
    JSON.stringify([className, config], (key, value: unknown) => (/shared_object_id|seed/.test(key) ? null : value));
  if (textOf(layer) !== textOf(backward)) throw unsupported('backward_layer', backward.name);
}

/** The layer's own weights, as Keras groups them. A model and a `TimeDistributed` have none. */
export function heldWeightsOf(layer: layers.Layer): HeldWeight[] {
  if (isAdded(layer)) return layer.held;
  const className = layer.getClassName();
  if (className === 'TimeDistributed' || 'layers' in layer) return [];
  if (className === 'Bidirectional') {
    const { forwardLayer, backwardLayer } = layer as unknown as Record<string, layers.Layer>;
    return Object.entries({ forward_layer: forwardLayer, backward_layer: backwardLayer }).flatMap(([part, inner]) =>
      heldWeightsOf(inner).map((weight) => ({ ...weight, group: `${part}/${weight.group}` })),
    );
  }
  const isRecurrent = RECURRENT_CLASSES.includes(className);
  return (isRecurrent ? (layer as layers.RNN).cell : layer).weights.map((variable) => {
    const name = variable.originalName.split('/').at(-1)!;
    return { name, group: isRecurrent ? 'cell' : '', isLearnt: !name.startsWith('moving_'), variable };
  });
}

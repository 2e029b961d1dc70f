/** A tfjs layer as Keras 3 would describe it. */
import type { layers } from '@tensorflow/tfjs';
import type { Config, Layer } from '../../../formats/keras/description.js';
import { OLD_HARD_SIGMOID } from '../../../formats/keras/upgrade.js';
import type { FilledWeight } from '../../../formats/keras/write-file.js';
import { TfshardError } from '../../../support/errors.js';
import type { Tf } from '../../tf.js';
import { camelCase } from '../../../support/text.js';
import { isAdded, type AddedLayer } from '../added-layer.js';
import { COUNTERPARTS } from '../counterparts.js';
import { NEUTRAL, strayOption, unsupported } from '../options.js';
import { HOLDS_OBJECT, toKeras, toTfjs } from '../settings.js';

/** Keras 3's `hard_sigmoid` of this times x is the older one of x. */
export const HARD_SIGMOID_GAIN = 1.2;

export function describeLayer(tf: Tf, layer: layers.Layer): Omit<Layer, 'name'> {
  const described = isAdded(layer) ? describeAdded(tf, layer) : describeTfjs(layer);
  if (layer.activityRegularizer && described.className !== 'ActivityRegularization')
    described.config.activity_regularizer = toKeras('activity_regularizer', layer.activityRegularizer);
  return described;
}

function describeAdded(tf: Tf, { addition: { kind, layer } }: AddedLayer): Omit<Layer, 'name'> {
  const options = Object.entries(layer.config)
    .filter(([option]) => Object.hasOwn(kind.options, option))
    .filter(([option, value]) => !isRedundant(option, value))
    .map(([option, value]) => [option, HOLDS_OBJECT.test(option) ? toKeras(option, toTfjs(tf, option, value)) : value]);
  return { className: layer.className, isOperation: layer.isOperation, config: Object.fromEntries(options) as Config };
}

/** Keras 2 gives these to convolutions that cannot have them in Keras 3. */
const isRedundant = (option: string, value: unknown): boolean =>
  option === 'groups' ? value === 1 : option.startsWith('kernel_') && value === null;

function describeTfjs(layer: layers.Layer): Omit<Layer, 'name'> {
  const className = layer.getClassName();
  if (!Object.hasOwn(COUNTERPARTS, className))
    throw new TfshardError(
      className === 'Frozen' ? 'it is a model from elsewhere that is not a Keras file' : 'Keras has no such layer',
    );
  const { options = [], renamed } = COUNTERPARTS[className];
  // A recurrent layer leaves some of its options to its cell.
  const holders = [(layer as Partial<layers.RNN>).cell, layer] as unknown as (Config | undefined)[];
  const read = (names: readonly string[]): Config => {
    const entries = names.map((option): [string, unknown] => {
      const field = renamed?.[option] ?? camelCase(option);
      return [option, toKeras(option, holders[0]?.[field] ?? holders[1]![field])];
    });
    return Object.fromEntries(entries.filter(([option, value]) => value !== null || option === 'merge_mode'));
  };
  const others = read(Object.keys(NEUTRAL));
  const stray = strayOption(others, [...options, 'dtype']);
  if (stray !== undefined) throw unsupported(stray, others[stray]);
  const config = read(options);
  return className === 'ThresholdedReLU'
    ? { className: 'ReLU', config: { threshold: config.theta } }
    : { className, config };
}

/** Changes a layer with the older `hard_sigmoid` to Keras 3's, and scales the weights before it to make up for that. */
export function withNewHardSigmoid({ className, config, parts }: Layer, weights: FilledWeight[]): FilledWeight[] {
  const scaled = (weight: FilledWeight, isScaled: (column: number) => boolean): FilledWeight => ({
    ...weight,
    values: weight.values.map((value, at) => (isScaled(at % weight.shape.at(-1)!) ? value * HARD_SIGMOID_GAIN : value)),
  });
  const cells = className === 'Bidirectional' ? Object.values(parts!).map((part) => part.config) : [config];
  const [{ units, activation, recurrent_activation: gate, return_sequences: isRecurrent }] = cells;
  if (activation === OLD_HARD_SIGMOID) {
    if (isRecurrent !== undefined || weights.length === 0) throw unsupported('activation', 'hardSigmoid');
    config.activation = 'hard_sigmoid';
    const isSeparable = className.startsWith('Separable');
    return weights.map((weight, index) => scaled(weight, () => !isSeparable || index > 0));
  }
  if (gate !== OLD_HARD_SIGMOID) return weights;
  for (const cell of cells) cell.recurrent_activation = 'hard_sigmoid';
  // In a GRU and in an LSTM, the third block of columns is the only one that is no gate.
  return weights.map((weight) => scaled(weight, (column) => Math.floor(column / Number(units)) !== 2));
}

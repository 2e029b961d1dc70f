/** Which of a layer's options may go unread. Any other that its implementation does not take is refused. */
import type { Config } from '../../formats/keras/description.js';
import { TfshardError } from '../../support/errors.js';
import { shorten } from '../../support/text.js';

/** The values at which these options do nothing. Null does nothing for every option. */
export const NEUTRAL: Config = {
  data_format: 'channels_last',
  groups: 1,
  fill_mode: 'constant',
  fill_value: 0,
  antialias: false,
  conjugate: false,
  crop_to_aspect_ratio: false,
  invert: false,
  keepdims: false,
  optional: false,
  pad_to_aspect_ratio: false,
  ragged: false,
  renorm: false,
  rms_scaling: false,
  softmax_robust_masking: false,
  sparse: false,
  stateful: false,
  synchronized: false,
  time_major: false,
  transpose_a: false,
  transpose_b: false,
  use_gate: false,
  dtype: 'float32',
};

/** These are applied to a layer of any kind. */
const COMMON = ['trainable', 'activity_regularizer'];

/** First weights are replaced by the file's, the run's seed stands for every layer's, and loops are always unrolled. */
const SPENT = /_initializer$|^(unit_forget_bias|seed|unroll|renorm_momentum)$/;

/** The first option that is set, and is not among `known`. */
export function strayOption(config: Config, known: readonly string[]): string | undefined {
  return Object.keys(config).find(
    (option) =>
      !known.includes(option) &&
      !COMMON.includes(option) &&
      !SPENT.test(option) &&
      (config[option] ?? null) !== null &&
      config[option] !== NEUTRAL[option] &&
      // Layers that give indexes, and those that take text, have these types.
      !(option === 'dtype' && /^(int32|int64|string)$/.test(String(config.dtype))),
  );
}

export function unsupported(option: string, value: unknown): TfshardError {
  return new TfshardError(`${option}=${shorten(JSON.stringify(value) ?? 'null', 80)} is not supported`, {
    hint: option === 'dtype' ? 'Layers compute in float32. Save the model with that dtype policy.' : OTHER_WAYS,
  });
}

export const OTHER_WAYS = 'To predict with this model, export it from Keras as a SavedModel: model.export("folder")';

/** Whether the Keras that saved a file is this one or later. */
export function isAtLeast(version: string, major: number, minor = 0): boolean {
  const [own, ownMinor] = version.split('.').map(Number);
  return own > major || (own === major && ownMinor >= minor);
}

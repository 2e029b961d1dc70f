/** The values of options, between Keras's form and tfjs's. An option's name says what it holds. */
import type { serialization } from '@tensorflow/tfjs';
import type { Config, Serialized } from '../../formats/keras/description.js';
import { camelCase, snakeCase } from '../../support/text.js';
import type { Tf } from '../tf.js';
import { activationOf, describeActivation, type Activation } from './activations.js';
import { unsupported } from './options.js';

type Regularizer = ReturnType<Tf['regularizers']['l1l2']>;
type Constraint = ReturnType<Tf['constraints']['nonNeg']>;

const CONSTRAINTS = { MaxNorm: 'maxNorm', MinMaxNorm: 'minMaxNorm', UnitNorm: 'unitNorm', NonNeg: 'nonNeg' } as const;

export const HOLDS_OBJECT = /activation$|_regularizer$|_constraint$/;

export function regularizerOf(tf: Tf, saved: unknown, option: string): Regularizer | undefined {
  if (!saved) return undefined;
  const { class_name, config } = saved as Serialized;
  if (!/^(L1|L2|L1L2)$/.test(class_name)) throw unsupported(option, class_name ?? saved);
  return tf.regularizers.l1l2({ l1: Number(config.l1 ?? 0), l2: Number(config.l2 ?? 0) });
}

export function constraintOf(tf: Tf, saved: unknown, option: string): Constraint | undefined {
  if (!saved) return undefined;
  const { class_name, config } = saved as Serialized;
  if (!Object.hasOwn(CONSTRAINTS, class_name)) throw unsupported(option, class_name ?? saved);
  return tf.constraints[CONSTRAINTS[class_name as keyof typeof CONSTRAINTS]](withKeys(config, camelCase));
}

export function toTfjs(tf: Tf, option: string, value: unknown): unknown {
  if (option.endsWith('activation')) return activationOf(tf, value, option);
  if (option.endsWith('_regularizer')) return regularizerOf(tf, value, option);
  if (option.endsWith('_constraint')) return constraintOf(tf, value, option);
  return typeof value === 'string' ? camelCase(value) : value;
}

export function toKeras(option: string, value: unknown): unknown {
  if (value === undefined || value === null) return null;
  if (!HOLDS_OBJECT.test(option)) return typeof value === 'string' ? snakeCase(value) : value;
  const object = value as serialization.Serializable;
  const class_name = object.getClassName();
  const config = withKeys(object.getConfig(), snakeCase);
  if (class_name === 'L1L2') return { module: 'keras.regularizers', class_name, config };
  if (Object.hasOwn(CONSTRAINTS, class_name)) return { module: 'keras.constraints', class_name, config };
  const activation = describeActivation(value as Activation);
  if (activation === undefined) throw unsupported(option, class_name);
  return activation;
}

function withKeys(config: Config, rename: (key: string) => string): Config {
  return Object.fromEntries(Object.entries(config).map(([key, value]) => [rename(key), value]));
}

import type { Optimizer } from '@tensorflow/tfjs';
import { rememberLast } from '../../support/unrolled.js';
import type { Tf } from '../tf.js';
import type { Method } from './define.js';
import * as rules from './rules.js';

/** The fields of all of tfjs's optimizers. Each has only its own. */
interface Fields {
  method?: Method;
  learningRate: number;
  momentum: number;
  useNesterov: boolean;
  initialAccumulatorValue: number;
  beta1: number;
  beta2: number;
  epsilon: number;
  decay: number;
  rho: number;
  centered: boolean;
}

const CONSTANTS = ['momentum', 'useNesterov', 'beta1', 'beta2', 'epsilon', 'decay', 'rho'] as const;

/** How one of our optimizers or of tfjs's steps. Undefined for one that a module has written or changed. */
export function methodBehind(tf: Tf, optimizer: Optimizer): Method | undefined {
  const fields = optimizer as unknown as Fields;
  if (fields.method?.rule) return fields.method;
  const known = new Map<unknown, () => rules.Rule>([
    [tf.SGDOptimizer, () => rules.sgd({ momentum: 0, nesterov: false })],
    [tf.MomentumOptimizer, () => rules.sgd({ ...fields, nesterov: fields.useNesterov })],
    [tf.AdagradOptimizer, () => rules.adagrad({ ...fields, epsilon: tf.backend().epsilon() })],
    [tf.AdadeltaOptimizer, () => rules.adadelta(fields)],
    [tf.RMSPropOptimizer, () => rules.rmsprop({ ...fields, rho: fields.decay })],
    [tf.AdamOptimizer, () => rules.adam({ ...fields, amsgrad: false })],
    [tf.AdamaxOptimizer, () => rules.adamax(fields)],
  ]);
  const ruleOf = Object.hasOwn(optimizer, 'applyGradients') ? undefined : known.get(optimizer.constructor);
  if (!ruleOf) return undefined;
  const ruleFor = rememberLast<rules.Rule>();
  return {
    // A module may change the fields as training goes on.
    get rule() {
      return ruleFor(CONSTANTS.map((name) => fields[name]).join(), ruleOf);
    },
    rateAt: () => fields.learningRate,
  };
}

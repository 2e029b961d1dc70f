import type { Optimizer } from '@tensorflow/tfjs';
import { locate, TfshardError } from '../../support/errors.js';
import { camelCase, show } from '../../support/text.js';
import { asOptimizer, KINDS, methodOf, type KindName } from './define.js';
import { kerasSchedule } from './schedules.js';

/** These have no bearing on the weights, unless `use_ema` is set. */
const IDLE = [
  'name',
  'jit_compile',
  'is_legacy_optimizer',
  'loss_scale_factor',
  'ema_momentum',
  'ema_overwrite_frequency',
];

const HINT = 'Give defineModel an optimizer, such as: optimizer: () => optimizer.adamw()';

/** The optimizer that a Keras 2 or 3 file describes. It throws for one that would not step as it does in Keras. */
export function kerasOptimizer(className: string, config: Readonly<Record<string, unknown>> = {}): Optimizer {
  // Keras 2.11 to 2.13 register their own optimizers as custom objects.
  const name = className.replace(/^Custom>/, '').toLowerCase();
  // Scaling the loss changes nothing in float32.
  if (name === 'lossscaleoptimizer') {
    const inner = Object(config.inner_optimizer) as { class_name?: string; config?: Record<string, unknown> };
    return kerasOptimizer(String(inner.class_name), inner.config);
  }
  if (!Object.hasOwn(KINDS, name))
    throw new TfshardError(`the Keras optimizer ${show(className)} is not supported`, { hint: HINT });
  const set = Object.entries(config).filter(([key, value]) => value !== null && !IDLE.includes(key));
  const { use_ema, decay, lr, learning_rate = lr, ...rest } = Object.fromEntries(set);
  if (use_ema) throw new TfshardError(`use_ema of the Keras optimizer ${className} is not supported`, { hint: HINT });
  // Only Keras 2's legacy optimizers have `decay`. For Nadam it is the pace of the momentum, and for the rest the rate's.
  const isLegacy = typeof decay === 'number';
  const slowing = isLegacy && name !== 'nadam' ? decay : 0;
  const isEpsilonOutside = isLegacy && (name === 'adagrad' || (name === 'rmsprop' && !rest.momentum));
  try {
    const options = Object.fromEntries(Object.entries(rest).map(([key, value]) => [camelCase(key), value]));
    const method = methodOf(name as KindName, options, { isEpsilonOutside, pace: decay });
    const rateAt = learning_rate === undefined ? method.rateAt : kerasSchedule(learning_rate);
    return asOptimizer({
      ...method,
      rateAt: (step) => rateAt(step) / (1 + slowing * step),
    });
  } catch (error) {
    throw locate(error, `in the Keras optimizer ${className}`);
  }
}

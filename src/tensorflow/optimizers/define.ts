/** Keras's optimizers for users' modules. Making one loads no TensorFlow. */
import type { Optimizer } from '@tensorflow/tfjs';
import { TfshardError } from '../../support/errors.js';
import { checkOptionNames } from '../../support/options.js';
import { show } from '../../support/text.js';
import * as rules from './rules.js';

export interface OptimizerOptions {
  /** A number, or a function of the step, which counts from 0. */
  learningRate?: number | ((step: number) => number);
  /** Before each update, a weight loses this share of itself, times the rate. */
  weightDecay?: number;
  /** Parts of variables' names, or `'biasesAndNorms'` for every variable with fewer than two dimensions. */
  excludeFromWeightDecay?: 'biasesAndNorms' | readonly (string | RegExp)[];
  /** At most one bound: on each value of the gradient, on its norm for each variable, or on its norm over all of them. */
  clipvalue?: number;
  clipnorm?: number;
  globalClipnorm?: number;
  /** Updates only the rows of an embedding that a batch looked up, though momentum or decay would move the others. */
  lazy?: boolean;
  /** Updates once in this many steps, with the mean of their gradients. */
  gradientAccumulationSteps?: number;
}

/** All that a training step needs to know of an optimizer. */
export interface Method extends Omit<OptimizerOptions, 'learningRate'> {
  rule: rules.Rule;
  rateAt: (step: number) => number;
}

const MOMENTS = { beta1: 0.9, beta2: 0.999, epsilon: 1e-7 };
const CLIPS = ['clipvalue', 'clipnorm', 'globalClipnorm'] as const;
const FRACTIONS = ['beta1', 'beta2', 'rho', 'momentum'];
const COMMON = { learningRate: 0.001, weightDecay: 0, lazy: false, gradientAccumulationSteps: 1 };

/** Each optimizer's rule, and its own options with Keras's defaults. */
export const KINDS = {
  sgd: kind(rules.sgd, { learningRate: 0.01, momentum: 0, nesterov: false }),
  adam: kind(rules.adam, { ...MOMENTS, amsgrad: false }),
  adamw: kind(rules.adam, { ...MOMENTS, amsgrad: false, weightDecay: 0.004 }),
  adamax: kind(rules.adamax, MOMENTS),
  nadam: kind(rules.nadam, MOMENTS),
  rmsprop: kind(rules.rmsprop, { rho: 0.9, momentum: 0, epsilon: 1e-7, centered: false }),
  adagrad: kind(rules.adagrad, { initialAccumulatorValue: 0.1, epsilon: 1e-7 }),
  adadelta: kind(rules.adadelta, { rho: 0.95, epsilon: 1e-7 }),
};

export type KindName = keyof typeof KINDS;

type OptionsOf<Name extends KindName> = OptimizerOptions &
  Partial<Omit<(typeof KINDS)[Name]['defaults'], keyof OptimizerOptions>>;

function kind<Defaults extends object>(
  ruleOf: (options: NoInfer<Defaults>) => rules.Rule,
  defaults: Defaults,
): { defaults: Defaults; ruleOf: (options: object) => rules.Rule } {
  return { defaults, ruleOf: (options) => ruleOf({ ...defaults, ...options }) };
}

/** For the `optimizer` hook of `defineModel`, or for `model.compile`. The defaults are Keras's. */
export const optimizer = Object.fromEntries(
  (Object.keys(KINDS) as KindName[]).map((name) => [name, (options = {}) => asOptimizer(methodOf(name, options))]),
) as { readonly [Name in KindName]: (options?: OptionsOf<Name>) => Optimizer };

/** `variant` holds what only the rule knows of, and no module may set. */
export function methodOf(name: KindName, options: object, variant: object = {}): Method {
  const owner = `optimizer.${name}`;
  const defaults: Record<string, unknown> = { ...COMMON, ...KINDS[name].defaults };
  checkOptionNames(owner, options, [...Object.keys(defaults), 'excludeFromWeightDecay', ...CLIPS]);
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  for (const [option, value] of given) {
    const wanted = unmetNeed(option, value, defaults[option]);
    if (wanted) throw new TfshardError(`${option} of ${owner} must be ${wanted}, not ${show(value)}`);
  }
  const settled: OptimizerOptions = { ...defaults, ...Object.fromEntries(given) };
  if (CLIPS.filter((clip) => settled[clip] !== undefined).length > 1)
    throw new TfshardError(`${owner} takes only one of ${CLIPS.join(', ')}`);
  const { learningRate } = settled;
  return {
    ...settled,
    rule: KINDS[name].ruleOf({ ...settled, ...variant }),
    rateAt: typeof learningRate === 'function' ? learningRate : () => learningRate!,
  };
}

function unmetNeed(option: string, value: unknown, usual: unknown): string | false {
  const number = typeof value === 'number' && Number.isFinite(value) ? value : NaN;
  if (option === 'excludeFromWeightDecay') {
    const isList = Array.isArray(value) && value.every((part) => typeof part === 'string' || part instanceof RegExp);
    return !isList && value !== 'biasesAndNorms' && `'biasesAndNorms' or a list of names`;
  }
  if (typeof usual === 'boolean') return typeof value !== 'boolean' && 'true or false';
  if (option === 'learningRate') return typeof value !== 'function' && !(number >= 0) && 'a function, or 0 or more';
  if (option === 'gradientAccumulationSteps')
    return !(Number.isInteger(number) && number > 0) && 'a whole number of at least 1';
  if (FRACTIONS.includes(option)) return !(number >= 0 && number <= 1) && 'a number from 0 to 1';
  if (usual === undefined) return !(number > 0) && 'a number above 0';
  return !(number >= 0) && 'a number of 0 or more';
}

/** tfjs takes any object with these three methods for an optimizer, so `compile` accepts it. */
export function asOptimizer(method: Method): Optimizer {
  const refuse = (): never => {
    throw new TfshardError(`tfshard's optimizers step only in tfshard train`, {
      hint: 'For model.fit or minimize, use one from tf.train.',
    });
  };
  return { method, minimize: refuse, computeGradients: refuse, applyGradients: refuse, dispose() {} } as never;
}

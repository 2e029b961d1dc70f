/** The metrics by name. Any loss is a metric too. */
import type { Head } from '../head.js';
import { isLoss, lossOf } from '../losses.js';
import { keyOf, OptionReader, unknownName, type Spec } from '../specs.js';
import { accuracy, AVERAGES, binaryAccuracy, classAccuracy, hitRate, outcomeCount, topAccuracy } from './classes.js';
import { areaUnderCurve } from './curves.js';
import { absoluteError, determination, lossAsMetric, rootSquaredError, squaredError } from './errors.js';
import type { Metric, MetricKind } from './metric.js';

/** These compare a value with a value, so the label cannot be a class's index. */
const OF_VALUES: Record<string, MetricKind> = {
  mse: squaredError,
  rmse: rootSquaredError,
  mae: absoluteError,
  r2: determination,
};

const KINDS: Record<string, MetricKind> = {
  accuracy,
  binary_accuracy: binaryAccuracy,
  categorical_accuracy: classAccuracy,
  top_k_accuracy: topAccuracy(true),
  top_k_categorical_accuracy: topAccuracy(false),
  auc: areaUnderCurve,
  pr_auc: areaUnderCurve,
  precision: hitRate('precision'),
  recall: hitRate('recall'),
  f1: hitRate('f'),
  f1_score: hitRate('kerasF'),
  true_positives: outcomeCount(1, 1),
  false_positives: outcomeCount(0, 1),
  true_negatives: outcomeCount(0, 0),
  false_negatives: outcomeCount(1, 0),
  ...OF_VALUES,
};

const ALIASES: Record<string, string> = {
  acc: 'accuracy',
  sparsecategoricalaccuracy: 'categorical_accuracy',
  sparsetopkcategoricalaccuracy: 'top_k_categorical_accuracy',
  topk: 'top_k_accuracy',
  rocauc: 'auc',
  aucroc: 'auc',
  auroc: 'auc',
  aucpr: 'pr_auc',
  auprc: 'pr_auc',
  fbeta: 'f1',
  fbetascore: 'f1_score',
  meansquarederror: 'mse',
  rootmeansquarederror: 'rmse',
  meanabsoluteerror: 'mae',
  r2score: 'r2',
};

const AVERAGE = AVERAGES.join('|');
const AVERAGED = new RegExp(`^(${AVERAGE})?(precision|recall|f1)(${AVERAGE})?$`);
const CROSS_ENTROPY = ['crossentropy', 'ce'];

/** The kind, with the options that a name such as `top_3_accuracy` or `f1_macro` holds. */
function findKind({ key }: Spec): [kind: string, options?: Spec['options']] | undefined {
  const [, k] = /^top(\d+)(?:acc|accuracy)?$/.exec(key) ?? [];
  if (k) return ['top_k_accuracy', { k: Number(k) }];
  const [, before, averaged, after] = AVERAGED.exec(key) ?? [];
  if (averaged) return [averaged, { average: before ?? after }];
  const kind = Object.hasOwn(ALIASES, key) ? ALIASES[key] : Object.keys(KINDS).find((name) => keyOf(name) === key);
  return kind === undefined ? undefined : [kind, kind === 'pr_auc' ? { curve: 'pr' } : {}];
}

function asLoss(spec: Spec, head?: Head): Spec {
  if (spec.key === 'logcosherror') return { ...spec, key: 'logcosh' };
  if (!CROSS_ENTROPY.includes(spec.key)) return spec;
  if (head?.isSparse) return { ...spec, key: 'sparsecategoricalcrossentropy' };
  return { ...spec, key: `${head?.width === 1 || head?.link === 'sigmoid' ? 'binary' : 'categorical'}crossentropy` };
}

export function isMetric(spec: Spec): boolean {
  return findKind(spec) !== undefined || isLoss(asLoss(spec));
}

export function checkMetricName(spec: Spec): void {
  if (!isMetric(spec)) throw unknownName('metric', spec, [...Object.keys(KINDS), 'top_5_accuracy', 'f1_macro']);
}

/** Whether the label must be a class's index, must not be, or may be either. */
export function wantsSparse(spec: Spec): boolean | undefined {
  const [kind] = findKind(spec) ?? [];
  if (kind) return kind in OF_VALUES ? false : undefined;
  return CROSS_ENTROPY.includes(spec.key) ? undefined : (lossOf(asLoss(spec)).isSparse ?? false);
}

export function metricOf(spec: Spec, head: Head): Metric {
  const [kind, implied] = findKind(spec) ?? [];
  // Keras's metric of this name is the similarity itself, where its loss and tfjs's metric are the negative.
  if (!kind) return lossAsMetric(head, lossOf(asLoss(spec, head)), spec.key === 'cosinesimilarity' ? -1 : 1);
  const options = new OptionReader({ ...spec, options: { ...implied, ...spec.options } });
  const metric = KINDS[kind](head, options);
  options.text('name');
  options.close();
  return metric;
}

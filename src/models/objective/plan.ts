/** What a model is to minimize and measure, from `compile` and from its module. */
import type { LayersModel, Tensor } from '@tensorflow/tfjs';
import { TfshardError } from '../../support/errors.js';
import { withoutUndefined } from '../../support/objects.js';
import { listOf, plural, show } from '../../support/text.js';
import type { Tf } from '../../tensorflow/tf.js';
import type { ModelDefinition, Step } from '../define.js';
import type { FittedColumn } from '../inputs/columns.js';
import type { Label } from '../measures/head.js';
import type { Loss } from '../measures/losses.js';
import { withDistinctNames } from '../measures/scoreboard.js';
import { metricName } from '../measures/settings.js';
import { parseSpec, type Spec } from '../measures/specs.js';
import { compileArgsOf, compiledSettings, portNames, type Comparison } from './compile.js';

/** A step, with the labels and outputs also as float tensors in the outputs' order. */
export interface Evaluation extends Step<never, never, never, never> {
  truths: (Tensor | undefined)[];
  results: Tensor[];
}

/** Code of the user's. It gives the mean over the rows, or a value for each. */
export type Hook = (step: Evaluation) => Tensor;

export interface Term {
  /** What a message calls it. */
  title: string;
  loss: Loss | Hook;
  output: number;
  /** Undefined for a compiled loss that the module's has replaced, and that is only reported. */
  weight: number | undefined;
  /** It is the module's `loss`, which sees every output. */
  isOfModule?: boolean;
  /** The name that it is reported under, where there are several. */
  name?: string;
}

export interface PlannedMetric {
  name: string;
  measure: Spec | Hook;
  /** An index, or a name where the model's outputs are known only once it has run. */
  output: number | string;
  isWeighted: boolean;
}

export interface Plan {
  terms: Term[];
  metrics: PlannedMetric[];
  /** For each output, the index of its label. */
  labelIndexes: (number | undefined)[];
  warnings: string[];
}

/** What `evaluate` asks for beyond the model's own metrics. */
export interface Measuring {
  metrics?: readonly string[];
  weightedMetrics?: readonly string[];
  /** The scores of every output that may be a classifier are needed, for a confusion matrix. */
  countsClasses?: boolean;
}

export function planOf(
  tf: Tf,
  definition: ModelDefinition & Pick<Measuring, 'weightedMetrics'>,
  layers: LayersModel | undefined,
  labels: readonly FittedColumn[],
  extra: Measuring,
): Plan {
  const { loss: ownLoss, lossWeights } = definition as { loss?: Hook | string; lossWeights?: unknown };
  const [hook, named] = typeof ownLoss === 'string' ? [undefined, ownLoss] : [ownLoss];
  // A custom model's named loss is for its first output.
  const outputs = (layers && portNames(layers, 'outputs')) ?? (named ? ['prediction'] : []);
  const args = { ...(layers && compileArgsOf(layers)), ...withoutUndefined({ loss: named, lossWeights }) };
  const compiled = compiledSettings(tf, args, outputs);
  const terms = compiled.losses.flatMap((loss, output): Term[] => {
    if (!loss || (hook && outputs.length === 1)) return [];
    const isAlone = outputs.length === 1;
    return [
      {
        title: isAlone ? 'the loss' : `the loss of ${show(outputs[output])}`,
        loss: typeof loss === 'function' ? asHook(loss, output) : loss,
        output,
        weight: hook ? undefined : compiled.lossWeights[output],
        name: isAlone ? undefined : `${outputs[output]}_loss`,
      },
    ];
  });
  if (!hook && terms.length === 0)
    throw new TfshardError('the model has no loss', { hint: 'Compile it, or give defineModel a loss function.' });
  // An output without a loss needs no label.
  const skipsOutputs = !hook && labels.length !== outputs.length;
  if (skipsOutputs && labels.length !== terms.length)
    throw new TfshardError(
      `the model has ${plural(outputs.length, 'output')}, but the labels are ${listOf(labels.map(({ path }) => path)) || 'none'}`,
    );
  const labelIndexes = skipsOutputs
    ? outputs
        .map((_, output) => terms.findIndex((term) => term.output === output))
        .map((at) => (at < 0 ? undefined : at))
    : labels.map((_, index) => index);
  const own = [...ownMetrics(definition.metrics, false), ...ownMetrics(definition.weightedMetrics, true)];
  const asked = [...ownMetrics(extra.metrics, false), ...ownMetrics(extra.weightedMetrics, true)];
  const fromCompile = compiled.metrics.map(({ measure, ...rest }): PlannedMetric => {
    if (typeof measure === 'function') return { ...rest, measure: asHook(measure, rest.output) };
    // Under this loss tfjs judges each unit apart, where Keras 3 takes the likeliest.
    const isOfUnits = compiled.losses[rest.output]?.name === 'binaryCrossentropy' && /^acc(uracy)?$/.test(measure.key);
    return { ...rest, measure: isOfUnits ? { ...measure, key: 'binaryaccuracy' } : measure };
  });
  return {
    terms: hook ? [{ title: 'loss', loss: hook, output: 0, weight: 1, isOfModule: true }, ...terms] : terms,
    metrics: withDistinctNames([own, asked].reduce(overriding, fromCompile)),
    labelIndexes,
    warnings: compiled.warnings,
  };
}

function asHook(compare: Comparison, output: number): Hook {
  return ({ truths, results }) => compare(truths[output]!, results[output]);
}

/** A later metric replaces an earlier one of its name, unless only one of them is weighted. */
function overriding(earlier: PlannedMetric[], later: PlannedMetric[]): PlannedMetric[] {
  const renamed = later.map((metric) => {
    const clashes =
      metric.isWeighted && [...earlier, ...later].some((other) => other.name === metric.name && !other.isWeighted);
    return clashes ? { ...metric, name: `weighted_${metric.name}` } : metric;
  });
  return [...earlier.filter(({ name }) => !renamed.some((metric) => metric.name === name)), ...renamed];
}

function ownMetrics(given: object | string = [], isWeighted: boolean): PlannedMetric[] {
  const isList = Array.isArray(given) || typeof given === 'string';
  return Object.entries(isList ? [given].flat() : given).map(([key, metric]: [string, unknown]) => {
    if (typeof metric === 'function')
      return { name: isList ? metric.name : key, measure: metric as Hook, output: 0, isWeighted };
    const spec = parseSpec(metric, 'metric');
    const { output, ...options } = spec.options;
    const [measure, name] = [{ ...spec, options }, metricName(spec)];
    const prefix = typeof output === 'string' && options.name === undefined ? `${output}_` : '';
    return { name: isList ? prefix + name : key, measure, output: typeof output === 'string' ? output : 0, isWeighted };
  });
}

export function labelOf({ path, shape, classes, vocabulary, size }: FittedColumn): Label {
  const classNames = vocabulary ? ['', ...vocabulary] : classes?.names;
  return { path, shape, classNames, classCount: vocabulary ? size : classes?.count };
}

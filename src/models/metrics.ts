import type { LayersModel, Tensor } from '@tensorflow/tfjs';
import { TfshardError } from '../support/errors.js';
import { show } from '../support/text.js';
import type { Tf } from '../tensorflow/tf.js';
import type { MetricName, ModelDefinition, Step } from './define.js';

/** A step, with the labels and outputs also as float tensors in order. */
export interface Evaluation extends Step<never, never, never, never> {
  truths: Tensor[];
  results: Tensor[];
}

/** A metric is a function of means over all rows, so batches and workers can be combined exactly. */
export interface Metric {
  name: string;
  means: ((step: Evaluation) => Tensor)[];
  finish: (means: number[]) => number;
}

type Pairwise = (tf: Tf, truth: Tensor, result: Tensor) => Tensor;

const first = ([mean]: number[]): number => mean;
const ratio = ([part, whole]: number[]): number => (whole === 0 ? 0 : part / whole);
const isPositive = (tf: Tf, values: Tensor): Tensor => tf.cast(tf.greater(values, 0.5), 'float32');
const squaredError: Pairwise = (tf, truth, result) => tf.squaredDifference(truth, result);
const truePositive: Pairwise = (tf, truth, result) => tf.mul(truth, isPositive(tf, result));
const isCorrect: Pairwise = (tf, truth, result) => {
  const classOf = (values: Tensor): Tensor =>
    values.shape.at(-1) === 1 ? tf.reshape(values, [-1]) : tf.reshape(tf.cast(tf.argMax(values, -1), 'float32'), [-1]);
  return tf.equal(classOf(truth), classOf(result.shape.at(-1) === 1 ? isPositive(tf, result) : result));
};

const NAMED: Record<MetricName, [means: Pairwise[], finish: Metric['finish']]> = {
  accuracy: [[isCorrect], first],
  mse: [[squaredError], first],
  rmse: [[squaredError], ([mean]) => Math.sqrt(mean)],
  mae: [[(tf, truth, result) => tf.abs(tf.sub(truth, result))], first],
  precision: [[truePositive, (tf, _truth, result) => isPositive(tf, result)], ratio],
  recall: [[truePositive, (_tf, truth) => truth], ratio],
};

/** The compiled model's metrics, then the module's, under the names that the module gave them. */
export function metricsOf(definition: ModelDefinition, layers: LayersModel | undefined): Metric[] {
  const spelt = JSON.stringify(layers?.metrics ?? []);
  const compiled = (layers?.metricsTensors ?? []).map(([measure, output], index): Metric => {
    const short = layers!.metricsNames[index + 1];
    const name = short.replace(/(?<=^|_)(acc|ce)$/, (suffix) =>
      spelt.includes(`"${suffix}"`) ? suffix : suffix === 'acc' ? 'accuracy' : 'crossentropy',
    );
    // tfjs takes these two batch by batch, which no average makes exact.
    const exact = /(?<=^|_)(precision|recall)$/.exec(name)?.[0];
    return exact
      ? namedMetric(name, exact, output)
      : { name, means: [({ truths, results }) => measure(truths[output], results[output])], finish: first };
  });
  const given = definition.metrics ?? [];
  const own = Object.entries(given).map(
    ([key, metric]: [string, MetricName | ((step: Evaluation) => Tensor)]): Metric => {
      const name = Array.isArray(given) ? (typeof metric === 'string' ? metric : metric.name) : key;
      return typeof metric === 'function' ? { name, means: [metric], finish: first } : namedMetric(name, metric, 0);
    },
  );
  return [...compiled.filter(({ name }) => !own.some((metric) => metric.name === name)), ...own];
}

function namedMetric(name: string, kind: string, output: number): Metric {
  if (!Object.hasOwn(NAMED, kind))
    throw new TfshardError(`there is no metric ${show(kind)}`, {
      hint: `Choose from ${Object.keys(NAMED).join(', ')}, or give a function.`,
    });
  const [means, finish] = NAMED[kind as MetricName];
  return {
    name,
    finish,
    means: means.map(
      (mean) =>
        ({ tf, truths, results }) =>
          mean(tf, truths[output], results[output]),
    ),
  };
}

/** `sums` holds the loss and then each metric's means, all multiplied by their rows. */
export function finishMetrics(
  metrics: readonly Metric[],
  sums: readonly number[],
  rows: number,
): Record<string, number> {
  const means = sums.map((total) => total / rows);
  let next = 1;
  return {
    loss: means[0],
    ...Object.fromEntries(
      metrics.map(({ name, means: { length }, finish }) => [name, finish(means.slice(next, (next += length)))]),
    ),
  };
}

/** JSON has no NaN or infinity, so numbers that may be either travel as text. */
export function asText(numbers: Record<string, number>): Record<string, string> {
  return Object.fromEntries(Object.entries(numbers).map(([name, value]) => [name, String(value)]));
}

export function asNumbers(texts: Record<string, string>): Record<string, number> {
  return Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, Number(text)]));
}

/** Metrics of how far the scores are from their labels. */
import { sum } from '../../../support/numbers.js';
import { PLAIN } from '../arithmetic.js';
import type { Head } from '../head.js';
import type { Loss } from '../losses.js';
import { meanOf, ratio, type Metric, type MetricKind } from './metric.js';

/** The same as the losses of these names, without the arrays between, since they are taken at every step. */
function meanError(head: Head, isSquared: boolean): Metric {
  const { width } = head;
  return meanOf(head, 'min', ({ scores, truths }) => (position) => {
    let total = 0;
    for (let at = position * width; at < (position + 1) * width; at++) {
      const error = scores[at] - truths[at];
      total += isSquared ? error * error : Math.abs(error);
    }
    return total / width;
  });
}

export const absoluteError: MetricKind = (head) => meanError(head, false);
export const squaredError: MetricKind = (head) => meanError(head, true);

export const rootSquaredError: MetricKind = (head) => ({
  ...meanError(head, true),
  finish: ([squares], total) => Math.sqrt(ratio(squares, total)),
});

/** With a `sign` of -1, more is better. */
export function lossAsMetric(head: Head, { formula, link, fromLogits }: Loss, sign = 1): Metric {
  const { width, isSparse, areLogits } = head;
  const metric = meanOf(head, sign > 0 ? 'min' : 'max', ({ scores: values, truths }) => {
    const [scores, truth] = [
      { values, width },
      { values: truths, width: isSparse ? 1 : width },
    ];
    const losses = formula(PLAIN, { truth, scores, logits: link && areLogits ? scores : undefined, width }).values;
    return (position) => sign * losses[position];
  });
  return { ...metric, needsClasses: link === 'sigmoid', needsChances: link && !fromLogits };
}

export const determination: MetricKind = ({ width, positions }, options) => {
  const isPooled = options.choice('class_aggregation', ['uniform_average', 'variance_weighted_average'])?.[0] === 'v';
  options.fixed('num_regressors', 0);
  return {
    better: 'max',
    size: 3 * width,
    add({ scores, truths, weights }, sums) {
      for (let at = 0; at < scores.length; at++) {
        const [weight, first] = [weights?.[Math.floor(at / width)] ?? 1, 3 * (at % width)];
        sums[first] += weight * (scores[at] - truths[at]) ** 2;
        sums[first + 1] += weight * truths[at];
        sums[first + 2] += weight * truths[at] ** 2;
      }
    },
    finish(sums, total) {
      const units = Array.from({ length: width }, (_, unit) => {
        const [residual, labels, squares] = sums.slice(3 * unit, 3 * unit + 3);
        const spread = squares - labels ** 2 / (total * positions);
        const weight = isPooled ? spread : 1;
        return { weight, value: weight * (spread <= 0 ? Number(residual === 0) : 1 - residual / spread) };
      });
      return ratio(sum(units.map(({ value }) => value)), sum(units.map(({ weight }) => weight)));
    },
  };
};

/** Metrics of decisions: accuracy, precision, recall and F-scores. */
import { TfshardError } from '../../../support/errors.js';
import { sum } from '../../../support/numbers.js';
import { chancesOf, isMultiLabel, likeliestClass, trueClass, truthAt, type Head, type Scored } from '../head.js';
import type { OptionReader } from '../specs.js';
import { meanOf, ratio, type Metric, type MetricKind } from './metric.js';

export const AVERAGES = ['binary', 'micro', 'macro', 'weighted'] as const;

type HitKind = 'precision' | 'recall' | 'f' | 'kerasF';
type Count = (unit: number, truth: number, given: number, weight: number) => void;

/** Whether a position is given to the class of one unit. */
type Decide = (scored: Scored) => (position: number, unit: number) => boolean;

/** A threshold that is given applies to the output as it is, as in Keras. */
function byThreshold(head: Head, threshold: number | undefined): Decide {
  return ({ scores }) => {
    const values = threshold === undefined ? chancesOf(head, scores) : scores;
    const cut = Math.fround(threshold ?? 0.5);
    return (position, unit) => values[position * head.width + unit] > cut;
  };
}

function byLikeliest(head: Head): Decide {
  return ({ scores }) => {
    const best = Int32Array.from({ length: scores.length / head.width }, (_, at) => likeliestClass(head, scores, at));
    return (position, unit) => best[position] === unit;
  };
}

/** How many units score higher than this one. With `tiesLose`, so does a later unit with the same score. */
function rankOf(scores: ArrayLike<number>, start: number, width: number, unit: number, tiesLose: boolean): number {
  const own = scores[start + unit];
  let rank = Number.isNaN(own) ? width : 0;
  for (let other = 0; other < width; other++)
    if (scores[start + other] > own || (tiesLose && other > unit && scores[start + other] === own)) rank++;
  return rank;
}

function readThreshold(options: OptionReader): number | undefined {
  const [single, list] = [options.number('threshold'), options.numbers('thresholds')];
  if (list && list.length !== 1) throw options.refusal('thresholds', 'Give a metric for each threshold.');
  return single ?? list?.[0];
}

function thresholdWarning(head: Head, threshold: number | undefined, { spec }: OptionReader): string | undefined {
  return head.areLogits && threshold !== undefined && threshold > 0 && threshold < 1
    ? `${spec.spelt} compares logits with threshold=${threshold}; a probability of 0.5 is threshold=0`
    : undefined;
}

export const binaryAccuracy: MetricKind = (head, options) => {
  const threshold = readThreshold(options);
  const [{ width, isSparse, isMargin }, decide] = [head, byThreshold(head, threshold)];
  const metric = meanOf(head, 'max', (scored) => {
    const [isGiven, { truths }] = [decide(scored), scored];
    return (position) => {
      let right = 0;
      for (let unit = 0; unit < width; unit++) {
        const truth = isSparse || isMargin ? truthAt(head, truths, position, unit) : truths[position * width + unit];
        if (truth === Number(isGiven(position, unit))) right++;
      }
      return right / width;
    };
  });
  const warning = thresholdWarning(head, threshold, options);
  return { ...metric, isAccuracy: true, needsChances: threshold === undefined, warning };
};

export const classAccuracy: MetricKind = (head) => ({
  ...meanOf(
    head,
    'max',
    ({ scores, truths }) =>
      (position) =>
        Number(trueClass(head, truths, position) === likeliestClass(head, scores, position)),
  ),
  isAccuracy: true,
});

export const accuracy: MetricKind = (head, options) => {
  if (head.width === 1) return binaryAccuracy(head, options);
  const warning = `${options.spec.spelt} compares only the likeliest unit; for several labels in a row, use binary_accuracy`;
  return { ...classAccuracy(head, options), warning: isMultiLabel(head) ? warning : undefined };
};

/** In Keras a tie counts as within the top. In scikit-learn it goes to the later class. */
export function topAccuracy(tiesLose: boolean): MetricKind {
  return (head, options) => {
    const [k, { width }] = [options.integer('k', 1) ?? 5, head];
    options.fixed('from_sorted_ids', false);
    if (width === 1)
      throw new TfshardError(`${options.spec.spelt} needs a unit for each class, but the output has one`, {
        hint: 'Use accuracy.',
      });
    const metric = meanOf(
      head,
      'max',
      ({ scores, truths }) =>
        (position) =>
          Number(rankOf(scores, position * width, width, trueClass(head, truths, position), tiesLose) < k),
    );
    return { ...metric, needsClasses: true };
  };
}

/** Reads which units count, and how each is decided. */
function decisionsOf(head: Head, options: OptionReader, prefersLikeliest: boolean) {
  const [threshold, top, classId] = [
    readThreshold(options),
    options.integer('top_k', 1),
    options.integer('class_id', 0),
  ];
  const { width } = head;
  if (classId !== undefined && classId >= width)
    throw options.refusal('class_id', `The output's units are numbered 0 to ${width - 1}.`);
  const isLikeliest = prefersLikeliest && threshold === undefined && width > 1 && !isMultiLabel(head);
  let decide = isLikeliest ? byLikeliest(head) : byThreshold(head, threshold);
  if (top !== undefined)
    decide =
      ({ scores }) =>
      (position, unit) =>
        scores[position * width + unit] > (threshold ?? -Infinity) &&
        rankOf(scores, position * width, width, unit, false) < top;
  /** Calls `count` for each unit of each position. */
  const visit = (scored: Scored, count: Count): void => {
    const [isGiven, { truths, weights }] = [decide(scored), scored];
    for (let position = 0; position < scored.scores.length / width; position++)
      for (let unit = classId ?? 0; unit <= (classId ?? width - 1); unit++)
        count(unit, truthAt(head, truths, position, unit), Number(isGiven(position, unit)), weights?.[position] ?? 1);
  };
  const traits = {
    needsClasses: true,
    needsChances: !isLikeliest && (threshold ?? top) === undefined,
    warning: thresholdWarning(head, threshold, options),
  };
  return { visit, traits, classId };
}

export function outcomeCount(truth: number, given: number): MetricKind {
  return (head, options) => {
    const { visit, traits } = decisionsOf(head, options, head.isSparse);
    return {
      ...traits,
      better: truth === given ? 'max' : 'min',
      size: 1,
      add: (scored, sums) =>
        visit(scored, (_unit, ownTruth, ownGiven, weight) => {
          if (ownTruth === truth && ownGiven === given) sums[0] += weight;
        }),
      finish: ([count]) => count,
    };
  };
}

/**
 * Precision, recall and the F-scores are all hits over a blend of the predicted and the actual.
 * Keras's own F-scores average over every unit, and scikit-learn's over the classes that occur.
 */
export function hitRate(kind: HitKind): MetricKind {
  return (head, options): Metric => {
    const { width, isSparse } = head;
    const isScore = kind === 'f' || kind === 'kerasF';
    const squared = isScore ? (options.number('beta', 0) ?? 1) ** 2 : 0;
    const recallShare = kind === 'recall' ? 1 : squared / (1 + squared);
    const chosen = options.choice('average', AVERAGES);
    const { visit, traits, classId } = decisionsOf(head, options, isSparse || isScore || chosen !== undefined);
    const average = chosen ?? usualAverage(head, kind, classId);
    if (average === 'binary' && width > 2) throw options.refusal('average', 'Use macro, or give a class_id.');
    const blend = (actual: number, predicted: number): number => recallShare * actual + (1 - recallShare) * predicted;
    // To scikit-learn, a single unit stands for two classes.
    const hasOpposite = width === 1 && kind !== 'kerasF' && average !== 'binary';
    const add = (scored: Scored, count: Count): void =>
      visit(scored, (unit, truth, given, weight) => {
        if (average !== 'binary' || unit === (classId ?? width - 1)) count(unit, truth, given, weight);
        if (hasOpposite) count(1, 1 - truth, 1 - given, weight);
      });
    if (average === 'binary' || average === 'micro')
      return {
        ...traits,
        better: 'max',
        size: 2,
        add: (scored, sums) =>
          add(scored, (_unit, truth, given, weight) => {
            sums[0] += weight * truth * given;
            sums[1] += weight * blend(truth, given);
          }),
        finish: ([hits, whole]) => ratio(hits, whole),
      };
    const classes = hasOpposite ? 2 : width;
    return {
      ...traits,
      better: 'max',
      size: 3 * classes,
      add: (scored, sums) =>
        add(scored, (unit, truth, given, weight) => {
          sums[3 * unit] += weight * truth * given;
          sums[3 * unit + 1] += weight * truth;
          sums[3 * unit + 2] += weight * given;
        }),
      finish(sums) {
        const parts = Array.from({ length: classes }, (_, unit) => {
          const [hits, actual, predicted] = sums.slice(3 * unit, 3 * unit + 3);
          const counts = kind === 'kerasF' || isMultiLabel(head) || actual + predicted > 0;
          const weight = average === 'weighted' ? actual : Number(counts);
          return { weight, value: weight * ratio(hits, blend(actual, predicted)) };
        });
        return ratio(sum(parts.map(({ value }) => value)), sum(parts.map(({ weight }) => weight)));
      },
    };
  };
}

function usualAverage(head: Head, kind: HitKind, classId: number | undefined): (typeof AVERAGES)[number] {
  if (classId !== undefined) return 'micro';
  if (kind === 'kerasF') return 'macro';
  if (head.width === 1) return 'binary';
  // Keras pools the units of its precision and recall.
  if (!head.isSparse && kind !== 'f') return 'micro';
  return head.width === 2 && !isMultiLabel(head) ? 'binary' : 'macro';
}

/** The area under the ROC or the precision-recall curve, from counts between thresholds, as in Keras. */
import { clamp, sum } from '../../../support/numbers.js';
import { chancesOf, truthAt } from '../head.js';
import { ratio, type MetricKind } from './metric.js';

const HEIGHTS = {
  interpolation: (a: number, b: number) => (a + b) / 2,
  minoring: Math.min,
  majoring: Math.max,
};

type Summation = keyof typeof HEIGHTS;

/** The positives and the negatives that score above a threshold. */
type Point = [hits: number, alarms: number];

export const areaUnderCurve: MetricKind = (head, options) => {
  const { width, isSparse } = head;
  const curve = options.choice('curve', ['roc', 'pr']) ?? 'roc';
  const summation = options.choice('summation_method', Object.keys(HEIGHTS) as Summation[]) ?? 'interpolation';
  const evenBins = (options.integer('num_thresholds', 2) ?? 200) - 1;
  const cuts = options.numbers('thresholds')?.map(Math.fround);
  const areLogits = options.flag('from_logits') === true || head.areLogits;
  const isEachApart = options.flag('multi_label') === true;
  const classId = options.integer('class_id', 0) ?? (isSparse && width === 2 ? 1 : undefined);
  options.integer('num_labels');
  if (classId !== undefined && classId >= width)
    throw options.refusal('class_id', `The output's units are numbered 0 to ${width - 1}.`);
  const bins = cuts ? cuts.length + 1 : evenBins;
  const curves = (isEachApart || isSparse) && classId === undefined ? width : 1;
  // Rounding as float32 does puts a score that lies on a threshold where Keras puts it.
  const binOf = (chance: number): number =>
    cuts
      ? cuts.filter((cut) => chance > cut).length
      : clamp(Math.ceil(Math.fround(Math.fround(chance) * bins)) - 1, 0, bins - 1);
  return {
    better: 'max',
    needsClasses: true,
    needsChances: !areLogits,
    size: 2 * bins * curves,
    add({ scores, truths, weights }, sums) {
      const chances = chancesOf({ ...head, link: head.link ?? (isSparse ? 'softmax' : 'sigmoid') }, scores, areLogits);
      for (let position = 0; position < scores.length / width; position++) {
        for (let unit = classId ?? 0; unit <= (classId ?? width - 1); unit++) {
          const chance = chances[position * width + unit];
          if (Number.isNaN(chance)) sums[0] = NaN;
          const bin = (curves === 1 ? 0 : unit * bins) + binOf(chance);
          sums[2 * bin + 1 - truthAt(head, truths, position, unit)] += weights?.[position] ?? 1;
        }
      }
    },
    finish(sums) {
      const all = Array.from({ length: curves }, (_, unit) =>
        pointsOf(sums.slice(2 * bins * unit, 2 * bins * (unit + 1))),
      );
      // A class with no rows has no curve. Keras's multi_label counts it as 0.
      const counted = all.filter((points) => isEachApart || points.at(-1)![0] !== 0);
      return ratio(sum(counted.map((points) => areaOf(points, curve, summation))), counted.length);
    },
  };
};

/** From the highest threshold to the lowest. */
function pointsOf(counts: readonly number[]): Point[] {
  const points: Point[] = [[0, 0]];
  for (let at = counts.length - 2; at >= 0; at -= 2) {
    const [hits, alarms] = points.at(-1)!;
    points.push([hits + counts[at], alarms + counts[at + 1]]);
  }
  return points;
}

function areaOf(points: readonly Point[], curve: 'roc' | 'pr', summation: Summation): number {
  const [positives, negatives] = points.at(-1)!;
  const placeOf = ([hits, alarms]: Point): [x: number, y: number] =>
    curve === 'roc'
      ? [ratio(alarms, negatives), ratio(hits, positives)]
      : [ratio(hits, positives), ratio(hits, hits + alarms)];
  const strips = points.slice(1).map((point, index) => {
    if (curve === 'pr' && summation === 'interpolation') return ratio(precisionStrip(points[index], point), positives);
    const [[left, before], [right, after]] = [points[index], point].map(placeOf);
    return (right - left) * HEIGHTS[summation](before, after);
  });
  return sum(strips);
}

/** Precision is not linear between two points, though the hits are, in the number of predicted positives. */
function precisionStrip([hitsBefore, alarmsBefore]: Point, [hits, alarms]: Point): number {
  const [before, after] = [hitsBefore + alarmsBefore, hits + alarms];
  const slope = ratio(hits - hitsBefore, after - before);
  return slope * (hits - hitsBefore + (before > 0 ? (hitsBefore - slope * before) * Math.log(after / before) : 0));
}

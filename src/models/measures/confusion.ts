/** A confusion matrix, and the figures for each class that follow from it. */
import { sum } from '../../support/numbers.js';
import { isMultiLabel, likeliestClass, trueClass, type Head, type HeadValues } from './head.js';
import { ratio } from './metrics/metric.js';

export interface ClassFigures {
  precision: number;
  recall: number;
  f1: number;
  /** The rows that truly are of the class. */
  support: number;
}

export interface Confusion {
  output: string;
  label: string;
  /** `matrix[truth][prediction]`, in the order of `classes`. */
  matrix: number[][];
  classes: (ClassFigures & { name: string })[];
  /** Means over the classes that occur or are predicted: plain, and weighted by support. */
  macro: ClassFigures;
  weighted: ClassFigures;
}

/** The cells that are not zero, each at truth times classes plus prediction. Null once a label has proved not to be a class. */
export type Cells = [cell: number, count: number][] | null;

export function classCountOf({ width }: Head): number {
  return Math.max(2, width);
}

/** Whether each position has one class. `hasClassMetric` speaks for a head whose label and loss do not. */
export function isClassifier(head: Head, hasClassMetric: boolean): boolean {
  const { label, link, isMargin } = head;
  if (isMultiLabel(head) || (label.classCount ?? 0) > classCountOf(head)) return false;
  return hasClassMetric || Boolean(link ?? isMargin ?? label.classCount);
}

export class ConfusionCounter {
  private counts: Map<number, number> | null = new Map();

  constructor(private readonly head: Head) {}

  get cells(): Cells {
    return this.counts && [...this.counts];
  }

  add({ scores, truths, mask }: HeadValues): void {
    const { head, counts } = this;
    const classes = classCountOf(head);
    for (let position = 0; counts && position < scores.length / head.width; position++) {
      if (mask?.[position] === 0) continue;
      const truth = trueClass(head, truths, position);
      if (!Number.isInteger(truth) || truth < 0 || truth >= classes) return void (this.counts = null);
      const cell = truth * classes + likeliestClass(head, scores, position);
      counts.set(cell, (counts.get(cell) ?? 0) + 1);
    }
  }
}

export function confusionOf(head: Head, parts: readonly Cells[]): Confusion | undefined {
  if (parts.includes(null)) return undefined;
  const size = classCountOf(head);
  const matrix = Array.from({ length: size }, () => new Array<number>(size).fill(0));
  for (const [cell, count] of parts.flatMap((cells) => cells!)) matrix[Math.floor(cell / size)][cell % size] += count;
  const predicted = matrix.map((_, index) => sum(matrix.map((row) => row[index])));
  const classes = matrix.map((row, index) => ({
    name: head.label.classNames?.[index] ?? String(index),
    precision: ratio(row[index], predicted[index]),
    recall: ratio(row[index], sum(row)),
    f1: ratio(2 * row[index], sum(row) + predicted[index]),
    support: sum(row),
  }));
  const averaged = (weights: readonly number[]): ClassFigures => {
    const [precision, recall, f1] = (['precision', 'recall', 'f1'] as const).map((figure) =>
      ratio(sum(classes.map((own, index) => own[figure] * weights[index])), sum(weights)),
    );
    return { precision, recall, f1, support: sum(predicted) };
  };
  return {
    output: head.output,
    label: head.label.path,
    matrix,
    classes,
    macro: averaged(classes.map(({ support }, index) => Number(support + predicted[index] > 0))),
    weighted: averaged(classes.map(({ support }) => support)),
  };
}

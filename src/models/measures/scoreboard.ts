/** The sums behind a model's loss and metrics: how they are laid out, added to and finished. */
import { sum } from '../../support/numbers.js';
import { show } from '../../support/text.js';
import { isClassifier } from './confusion.js';
import type { Head, HeadValues } from './head.js';
import { labelLimit, type Limit } from './limits.js';
import type { Loss } from './losses.js';
import { ratio, type Metric } from './metrics/metric.js';
import { metricOf } from './metrics/registry.js';
import type { Spec } from './specs.js';

export interface Entry {
  name: string;
  /** Absent where the model's own code gives the value. */
  named?: { spec: Spec; head: number; isWeighted: boolean };
}

/** It is plain data, so a process without the model can finish the sums. The first entry may be the loss. */
export interface Sheet {
  heads: (Head | null)[];
  entries: Entry[];
}

export interface BatchValues {
  /** The sums over the rows for the entries that the model's code gives, in order. */
  own: ArrayLike<number>;
  heads: (HeadValues | undefined)[];
  /** For each row. */
  weights?: ArrayLike<number>;
}

interface Slot extends Entry {
  metric?: Metric;
  start: number;
  /** The number of its sums, and whether one more follows with the weight that they were taken over. */
  size: number;
  hasTotal: boolean;
}

export class Scoreboard {
  readonly size: number;
  readonly warnings = new Set<string>();
  /** Set once scores that should be probabilities have proved not to be. */
  doubt: string | undefined;
  private readonly slots: Slot[] = [];

  /** `logitsHint` says how to declare that an output holds logits. */
  constructor(
    readonly sheet: Sheet,
    private readonly logitsHint = '',
  ) {
    let start = 0;
    for (const entry of sheet.entries) {
      const { named } = entry;
      const metric = named && metricOf(named.spec, sheet.heads[named.head]!);
      const hasTotal = named !== undefined && (named.isWeighted || sheet.heads[named.head]!.isMasked);
      this.slots.push({ ...entry, metric, start, size: metric?.size ?? 1, hasTotal });
      start += (metric?.size ?? 1) + Number(hasTotal);
      if (metric?.warning) this.warnings.add(metric.warning);
    }
    this.size = start;
  }

  /** What the label of a head may hold, if its loss or a metric takes it for a class. */
  limitOf(index: number, loss?: Loss): Limit | undefined {
    const head = this.sheet.heads[index]!;
    if (loss?.isSparse || loss?.link === 'sigmoid') return labelLimit(head, loss.name, loss.ignoredClass);
    const user = this.slots.find(
      ({ named, metric }) => named?.head === index && (head.isSparse || metric!.needsClasses),
    );
    return user && labelLimit(head, user.name);
  }

  /** Whether a head has a confusion matrix. */
  classifies(index: number): boolean {
    const head = this.sheet.heads[index];
    const hasClassMetric = this.slots.some(
      ({ named, metric }) => named?.head === index && (metric!.needsClasses ?? metric!.isAccuracy),
    );
    return head !== null && isClassifier(head, hasClassMetric);
  }

  tally({ own, heads, weights: rowWeights }: BatchValues): Float64Array {
    const sums = new Float64Array(this.size);
    let nextOwn = 0;
    for (const { name, named, metric, start, size, hasTotal } of this.slots) {
      if (!named || !metric) {
        sums[start] = own[nextOwn++];
        continue;
      }
      const [head, { scores, truths, mask }] = [this.sheet.heads[named.head]!, heads[named.head]!];
      const weights = positionWeights(head, mask, named.isWeighted ? rowWeights : undefined);
      metric.add({ scores, truths, weights }, sums.subarray(start, start + size));
      if (hasTotal)
        sums[start + size] = (weights ? sum(Array.from(weights)) : scores.length / head.width) / head.positions;
      if (metric.needsChances && !head.areLogits) this.expectChances(name, head, scores);
    }
    return sums;
  }

  expectChances(user: string, { output }: Head, scores: ArrayLike<number>): void {
    if (this.doubt === undefined && !areChances(scores))
      this.doubt = `${user} takes the output ${show(output)} for probabilities, but it has values outside 0 to 1; ${this.logitsHint}`;
  }

  finish(sums: readonly number[], rows: number): Record<string, number> {
    return Object.fromEntries(
      this.slots.map(({ name, metric, start, size, hasTotal }) => {
        const own = sums.slice(start, start + size);
        if (own.length < size || own.some(Number.isNaN)) return [name, NaN];
        return [name, metric ? metric.finish(own, hasTotal ? sums[start + size] : rows) : ratio(own[0], rows)];
      }),
    );
  }

  /** Known only for a metric of ours. */
  directionOf(name: string): 'min' | 'max' | undefined {
    return this.slots.find((slot) => slot.name === name)?.metric?.better;
  }
}

export function positionWeights(
  { positions }: Head,
  mask: ArrayLike<number> | undefined,
  rowWeights: ArrayLike<number> | undefined,
): ArrayLike<number> | undefined {
  if (!rowWeights || (positions === 1 && !mask)) return rowWeights ?? mask;
  return Float64Array.from(
    { length: rowWeights.length * positions },
    (_, position) => rowWeights[Math.floor(position / positions)] * (mask?.[position] ?? 1),
  );
}

/** With room for a softmax's rounding. */
function areChances(scores: ArrayLike<number>): boolean {
  for (let index = 0; index < scores.length; index++)
    if (scores[index] < -1e-5 || scores[index] > 1 + 1e-5) return false;
  return true;
}

/** Entries that share a name are numbered, as in Keras. */
export function withDistinctNames<Named extends { name: string }>(entries: readonly Named[]): Named[] {
  const seen = new Map<string, number>();
  return entries.map((entry) => {
    const count = seen.get(entry.name) ?? 0;
    seen.set(entry.name, count + 1);
    return count === 0 ? entry : { ...entry, name: `${entry.name}_${count}` };
  });
}

/** For a metric that is the user's own function. */
export function directionByName(name: string): 'min' | 'max' {
  const isGain = /acc|precision|recall|auc|f1|fbeta|top_?\d|r2|iou|ndcg|mrr|similarity/i.test(name);
  return isGain && !name.endsWith('loss') ? 'max' : 'min';
}

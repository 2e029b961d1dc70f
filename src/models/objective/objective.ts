/** The tensor side of a model's loss and metrics. A `Judge` reads what it reports of a batch. */
import type { Tensor } from '@tensorflow/tfjs';
import { formatShape } from '../../columns/dtypes.js';
import { TfshardError } from '../../support/errors.js';
import { listOf, show } from '../../support/text.js';
import type { Tf } from '../../tensorflow/tf.js';
import type { Arithmetic } from '../measures/arithmetic.js';
import { layoutOf, meaningOf, pairShapes, type Head, type Label } from '../measures/head.js';
import type { Loss } from '../measures/losses.js';
import { wantsSparse } from '../measures/metrics/registry.js';
import type { Entry, Sheet } from '../measures/scoreboard.js';
import type { Endings } from './logits.js';
import type { Evaluation, Hook, Measuring, Plan, PlannedMetric, Term } from './plan.js';
import { tensorArithmetic } from './tensor-arithmetic.js';

/** One forward pass, and what goes with it. */
export interface Pass {
  step: Evaluation;
  /** For each output. */
  logits: (Tensor | undefined)[];
  masks: (Tensor | undefined)[];
  /** For each row. */
  weights: Tensor | undefined;
}

/** What the first pass showed. */
export interface Layout extends Sheet {
  /** The heads whose scores, and then masks, follow the entries' own sums. The rows' weights come last. */
  sent: number[];
  sendsWeights: boolean;
}

export class Objective {
  layout: Layout | undefined;
  private readonly math: Arithmetic<Tensor>;

  constructor(
    private readonly tf: Tf,
    readonly plan: Plan,
    private readonly labels: readonly Label[],
    private readonly endings: Endings,
    private readonly outputNames: readonly string[] | undefined,
    private readonly measuring: Measuring,
  ) {
    this.math = tensorArithmetic(tf);
  }

  /** The loss of ours that an output has. */
  lossOf(output: number): Loss | undefined {
    const loss = this.plan.terms.findLast((term) => term.output === output)?.loss;
    return typeof loss === 'object' ? loss : undefined;
  }

  /** The user's code that trains an output, if it is not a loss of ours. */
  hookOf(output: number): Hook | undefined {
    const [first] = this.plan.terms;
    const loss = first.isOfModule ? first.loss : this.plan.terms.find((term) => term.output === output)?.loss;
    return typeof loss === 'function' ? loss : undefined;
  }

  /** Whether an output's label follows from its place, and not from the module's own code. */
  comparesByPosition(output: number): boolean {
    const { terms, metrics } = this.plan;
    return (
      terms.some((term) => !term.isOfModule && term.output === output) ||
      metrics.some((metric) => typeof metric.measure === 'object' && metric.output === output) ||
      this.labels[output]?.classCount !== undefined
    );
  }

  /** The parts of the total loss. */
  weighted(losses: readonly Tensor[]): Tensor[] {
    return this.plan.terms.flatMap(({ weight }, index) => {
      if (weight === undefined) return [];
      return weight === 1 ? losses[index] : this.tf.mul(losses[index], weight);
    });
  }

  /** The terms whose mean is over a count that differs from row to row. */
  get unevenTerms(): Term[] {
    return this.plan.terms.filter(
      ({ loss, output }) => typeof loss === 'object' && (loss.dividesByWeights || this.layout!.heads[output]!.isMasked),
    );
  }

  /** What each of those divides by, in this pass. */
  countsOf(pass: Pass): Tensor {
    return this.tf.stack(this.unevenTerms.map((term) => this.weighing(term, pass).count!));
  }

  /** The mean loss of each term. `divisors` stand in for `countsOf`, where the batch is a share of a larger one. */
  lossesOf(pass: Pass, divisors?: Tensor): Tensor[] {
    const { tf } = this;
    this.layout ??= this.layOut(pass);
    const [uneven, given] = [this.unevenTerms, divisors && tf.unstack(divisors)];
    return this.plan.terms.map((term) => {
      const { loss, title, output } = term;
      if (typeof loss === 'function') return tf.mean(this.weighed(this.call(loss, pass, title), pass.weights, title));
      const { width, isSparse } = this.layout!.heads[output]!;
      const { results, truths } = pass.step;
      const logits = this.endings.serves(output, loss.link) ? pass.logits[output] : undefined;
      const values = loss.formula(this.math, {
        truth: this.asMatrix(truths[output]!, isSparse ? 1 : width),
        scores: this.asMatrix(tf.cast(results[output], 'float32'), width),
        logits: logits && this.asMatrix(logits, width),
        width,
      });
      const { weights, count } = this.weighing(term, pass);
      if (!weights) return tf.mean(values);
      const weighted = tf.mul(values, weights);
      if (!count) return tf.mean(weighted);
      return tf.div(tf.sum(weighted), tf.maximum(given?.[uneven.indexOf(term)] ?? count, 1e-30));
    });
  }

  /** All that a `Judge` needs of a batch, as one vector. */
  report(pass: Pass, total: Tensor, losses: readonly Tensor[], rows: number): Tensor {
    const { tf, plan } = this;
    const { sent, sendsWeights } = this.layout!;
    const own = plan.metrics.flatMap(({ name, measure, isWeighted }) => {
      if (typeof measure !== 'function') return [];
      const values = this.call(measure, pass, `the metric ${name}`);
      if (isWeighted)
        throw new TfshardError(`the weighted metric ${name} is a function, which cannot be weighted`, {
          hint: 'Name a metric, or move the function to metrics.',
        });
      return [values];
    });
    // Summing, where a mean would round, keeps a count of correct rows exact.
    const sums = [total, ...losses.filter((_, index) => plan.terms[index].name), ...own].map((values) =>
      tf.mul(values.rank === 0 ? values : tf.sum(values), rows / values.size),
    );
    const arrays = sent.flatMap((output) => [pass.step.results[output], this.maskOf(output, pass) ?? []].flat());
    if (sendsWeights) arrays.push(pass.weights ?? tf.ones([rows]));
    const flat = arrays.map((values) => tf.reshape(tf.cast(values, 'float32'), [-1]));
    return tf.concat([tf.stack(sums), ...flat]);
  }

  private call(hook: Hook, { step }: Pass, title: string): Tensor {
    const values = hook(step);
    if (values instanceof this.tf.Tensor) return this.tf.cast(values, 'float32');
    throw new TfshardError(`${title} must return a tensor, not ${show(values)}`);
  }

  private weighed(values: Tensor, weights: Tensor | undefined, title: string): Tensor {
    if (!weights) return values;
    if (values.shape[0] !== weights.size)
      throw new TfshardError(
        `${title} returned ${formatShape(values.shape)}, but weights of rows or classes need a loss for each row`,
        { hint: 'Leave out the mean. For tf.losses, pass tf.Reduction.NONE as the last argument.' },
      );
    return this.tf.mul(
      values,
      this.tf.reshape(
        weights,
        values.shape.map((length, axis) => (axis === 0 ? length : 1)),
      ),
    );
  }

  /** A column of each position's weight, and the count to divide by where that is not the number of positions. */
  private weighing({ loss, output }: Term, pass: Pass): { weights?: Tensor; count?: Tensor } {
    const { tf } = this;
    const { positions } = this.layout!.heads[output]!;
    const [mask, rows] = [this.maskOf(output, pass), pass.step.results[output].shape[0]];
    const { dividesByWeights } = loss as Loss;
    const ofRows = pass.weights ?? (dividesByWeights ? tf.ones([rows]) : undefined);
    const spread =
      ofRows && this.asMatrix(positions === 1 ? ofRows : tf.tile(this.asMatrix(ofRows, 1), [1, positions]), 1);
    const weights = mask && spread ? tf.mul(mask, spread) : (mask ?? spread);
    const counted = dividesByWeights ? weights : mask;
    return { weights, count: counted && tf.sum(counted) };
  }

  private maskOf(output: number, { masks, step }: Pass): Tensor | undefined {
    const { tf } = this;
    const ignored = this.lossOf(output)?.ignoredClass;
    const parts = [masks[output] ?? [], ignored === undefined ? [] : tf.notEqual(step.truths[output]!, ignored)].flat();
    const columns = parts.map((part) => this.asMatrix(tf.cast(part, 'float32'), 1));
    return columns.length === 2 ? tf.mul(columns[0], columns[1]) : columns[0];
  }

  private asMatrix(values: Tensor, width: number): Tensor {
    return values.rank === 2 && values.shape[1] === width ? values : this.tf.reshape(values, [-1, width]);
  }

  private layOut(pass: Pass): Layout {
    const { plan, measuring } = this;
    const names = this.outputNames ?? Object.keys(pass.step.outputs);
    const indexOf = ({ name, output }: PlannedMetric): number => {
      const index = typeof output === 'number' ? output : names.indexOf(output);
      if (index < 0)
        throw new TfshardError(`${name} is for the output ${show(output)}, but the outputs are ${listOf(names)}`);
      if (plan.labelIndexes[index] === undefined)
        throw new TfshardError(`the metric ${name} needs a label for ${show(names[index])}`);
      return index;
    };
    const entries = plan.metrics.map((metric): Entry => {
      const { name, measure, isWeighted } = metric;
      return {
        name,
        named: typeof measure === 'object' ? { spec: measure, head: indexOf(metric), isWeighted } : undefined,
      };
    });
    const heads = names.map((name, output) => this.headOf(name, output, pass, entries));
    const isMeasured = (output: number): boolean => entries.some(({ named }) => named?.head === output);
    const mayClassify = (head: Head): boolean => Boolean(head.link ?? head.isMargin ?? head.label.classCount);
    return {
      heads,
      entries: [{ name: 'loss' }, ...plan.terms.flatMap(({ name }) => (name ? { name } : [])), ...entries],
      sent: heads.flatMap((head, output) =>
        head && (isMeasured(output) || (measuring.countsClasses && mayClassify(head))) ? output : [],
      ),
      sendsWeights: entries.some(({ named }) => named?.isWeighted),
    };
  }

  /** Null for an output that only the user's own code compares with anything. */
  private headOf(name: string, output: number, pass: Pass, entries: readonly Entry[]): Head | null {
    const [labelIndex, loss] = [this.plan.labelIndexes[output], this.lossOf(output)];
    if (labelIndex === undefined) return null;
    const [label, shape] = [this.labels[labelIndex], pass.step.results[output].shape.slice(1)];
    const users = [
      ...(loss ? [pairShapes(label, shape, loss.name, loss.isSparse ?? false)] : []),
      ...entries.flatMap(({ name: user, named }) =>
        named?.head === output ? pairShapes(label, shape, user, wantsSparse(named.spec)) : [],
      ),
    ];
    const isSparse = users[0] ?? looseFit(label, shape);
    if (isSparse === undefined) return null;
    const meaning = meaningOf(loss, this.endings.linkOf(output));
    const isMasked = pass.masks[output] !== undefined || loss?.ignoredClass !== undefined;
    return { output: name, label, ...layoutOf(shape), isSparse, ...meaning, isMasked };
  }
}

/** Whether a label of classes is sparse, if the output can be scores for it at all. */
function looseFit(label: Label, shape: readonly number[]): boolean | undefined {
  try {
    return label.classCount ? pairShapes(label, shape, 'it') : undefined;
  } catch {
    return undefined;
  }
}

/** What happens to a batch outside the graph: its labels are checked, and what an `Objective` reported of it is read. */
import { product } from '../../support/numbers.js';
import type { Tf } from '../../tensorflow/tf.js';
import type { BatchArrays } from '../inputs/batch.js';
import { meaningOf, type Head, type HeadValues } from '../measures/head.js';
import { checkLimit, type Limit } from '../measures/limits.js';
import { Scoreboard, type BatchValues } from '../measures/scoreboard.js';
import type { Endings } from './logits.js';
import type { Objective } from './objective.js';
import { checkBroadcasting, linkOfHook, type StepMaker } from './probe.js';
import { mismatchedLink } from './review.js';

const LOGITS_HINT = `end it in a sigmoid or a softmax, or use a loss for logits, such as 'binaryCrossentropy(from_logits=true)'`;

type Meaning = Pick<Head, 'link' | 'areLogits' | 'isMargin'>;

/** None of this may run while a graph is being recorded. */
export class Judge {
  private readonly meanings: Meaning[] = [];
  private settled: { board: Scoreboard; limits: (Limit | undefined)[] } | undefined;

  /** `firstLabel` is the index of the labels among a batch's arrays. */
  constructor(
    private readonly tf: Tf,
    private readonly objective: Objective,
    private readonly endings: Endings,
    private readonly firstLabel: number,
    private readonly makeStep: StepMaker,
  ) {}

  /** Known once the objective has seen a batch. */
  get board(): Scoreboard {
    return this.settle().board;
  }

  /** What an output's scores are, by its loss. */
  meaningOf(output: number, width: number): Meaning {
    const { tf, objective, makeStep } = this;
    const [ending, loss] = [this.endings.linkOf(output), objective.lossOf(output)];
    const hook = objective.hookOf(output);
    if (!hook) return meaningOf(loss, ending);
    if (ending) return { link: ending, areLogits: false };
    const probe = (): Meaning => {
      const link = linkOfHook(tf, hook, output, width, makeStep);
      return { link, areLogits: link !== undefined, isMargin: link === 'sigmoid' || undefined };
    };
    return (this.meanings[output] ??= probe());
  }

  read(values: Float32Array, batch: BatchArrays): BatchValues {
    const { board, limits } = this.settle();
    const { entries, sent, sendsWeights } = this.objective.layout!;
    let at = 0;
    const take = (count: number): Float32Array => values.subarray(at, (at += count));
    const own = take(entries.filter(({ named }) => !named).length);
    const heads = board.sheet.heads.map((head, output): HeadValues | undefined => {
      if (!head) return undefined;
      const array = batch.arrays[this.firstLabel + this.objective.plan.labelIndexes[output]!];
      const truths = array.subarray(0, batch.rows * product(head.label.shape));
      if (limits[output]) checkLimit(head.label, limits[output], truths, batch.rows);
      if (!sent.includes(output)) return undefined;
      const count = batch.rows * head.positions;
      return { truths, scores: take(count * head.width), mask: head.isMasked ? take(count) : undefined };
    });
    return { own, heads, weights: sendsWeights ? take(batch.rows) : undefined };
  }

  review(): string[] {
    const { tf, objective, endings, board, makeStep } = this;
    const { terms, metrics, warnings } = objective.plan;
    const hooks = [
      ...terms.map(({ loss, title }) => [loss, title] as const),
      ...metrics.map(({ measure, name }) => [measure, `the metric ${name}`] as const),
    ];
    return [
      ...warnings,
      ...hooks.flatMap(
        ([hook, title]) => (typeof hook === 'function' && checkBroadcasting(tf, hook, title, makeStep)) || [],
      ),
      ...board.sheet.heads.flatMap((head, output) => {
        const loss = objective.hookOf(output) ? undefined : objective.lossOf(output);
        return head && loss ? mismatchedLink(head, loss, endings.linkOf(output), endings.isBare(output)) : [];
      }),
      ...board.warnings,
    ];
  }

  private settle(): NonNullable<Judge['settled']> {
    if (this.settled) return this.settled;
    const { objective } = this;
    const { heads, entries, sent } = objective.layout!;
    const known = heads.map((head, output) =>
      head && sent.includes(output) ? { ...head, ...this.meaningOf(output, head.width) } : head,
    );
    const board = new Scoreboard({ heads: known, entries }, LOGITS_HINT);
    const limits = known.map((head, output) => (head ? board.limitOf(output, objective.lossOf(output)) : undefined));
    return (this.settled = { board, limits });
  }
}

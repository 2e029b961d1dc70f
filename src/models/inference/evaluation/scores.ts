/** What the tasks of `evaluate` find, and how the driver puts that together. */
import type { Provenance } from '../../../blocks/foreign/model-files.js';
import type { TextCounts } from '../../../blocks/foreign/rows/text-counts.js';
import { UsageError } from '../../../support/errors.js';
import type { Observer } from '../../../support/events.js';
import { classCountOf, ConfusionCounter, confusionOf, type Cells, type Confusion } from '../../measures/confusion.js';
import { Scoreboard, type BatchValues, type Sheet } from '../../measures/scoreboard.js';
import { addScores, type Score } from '../../scoring.js';

/** The most classes that get a matrix unasked, and the most at all. */
const [USUAL_CLASSES, MOST_CLASSES] = [100, 5000];

export interface TaskScores extends Score {
  sheet: Sheet;
  /** For the heads that have a confusion matrix. */
  confusion: [head: number, cells: Cells][];
  warnings: string[];
}

export interface EvaluateResult {
  examples: number;
  metrics: Record<string, number>;
  /** For each output that is a classifier. */
  confusion?: Confusion[];
  /** For a model from elsewhere, what was used. */
  models?: Provenance[];
  /** Where it tokenizes. */
  texts?: TextCounts;
}

/** Adds up one task's batches. */
export class ScoreKeeper {
  private total = addScores([]);
  private readonly counters: [head: number, counter: ConfusionCounter][];

  /** `wantsMatrix` is undefined where the user has not said. */
  constructor(
    private readonly board: Scoreboard,
    wantsMatrix: boolean | undefined,
  ) {
    const most = wantsMatrix ? MOST_CLASSES : USUAL_CLASSES;
    this.counters = board.sheet.heads.flatMap((head, index): ScoreKeeper['counters'] =>
      head && wantsMatrix !== false && board.classifies(index) && classCountOf(head) <= most
        ? [[index, new ConfusionCounter(head)]]
        : [],
    );
    if (wantsMatrix && this.counters.length === 0)
      throw new UsageError(`--confusion_matrix needs an output that picks one of at most ${MOST_CLASSES} classes`, {
        hint: 'Where the label is a plain number, add --metrics accuracy.',
      });
  }

  add(values: BatchValues, rows: number): void {
    this.total = addScores([this.total, { rows, sums: this.board.tally(values) }]);
    for (const [head, counter] of this.counters) counter.add(values.heads[head]!);
  }

  result(warnings: Iterable<string>): TaskScores {
    const { total, board, counters } = this;
    const confusion = counters.map(([head, { cells }]): [number, Cells] => [head, cells]);
    return {
      ...total,
      sheet: board.sheet,
      confusion,
      warnings: [...warnings, ...board.warnings, board.doubt ?? []].flat(),
    };
  }
}

export function combineScores(parts: readonly TaskScores[], observer: Observer): EvaluateResult {
  for (const warning of new Set(parts.flatMap(({ warnings }) => warnings))) observer.onWarning?.(warning);
  const [{ sheet, confusion: counted }, { sums, rows }] = [parts[0], addScores(parts)];
  const confusion = counted.flatMap(
    ([head], index) =>
      confusionOf(
        sheet.heads[head]!,
        parts.map((part) => part.confusion[index][1]),
      ) ?? [],
  );
  const metrics = new Scoreboard(sheet).finish(sums.map(Number), rows);
  return { examples: rows, metrics, ...(confusion.length > 0 && { confusion }) };
}

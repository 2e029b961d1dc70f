import { setImmediate as yieldToEvents } from 'node:timers/promises';
import type { Observer } from '../support/events.js';
import { sum } from '../support/numbers.js';
import type { Runner, Task, TaskContext } from './runner.js';

const REPORT_INTERVAL_MS = 100;

export interface Stage<Result> {
  title: string;
  tasks: readonly Task<Result>[];
  /** Each task's share of the work, in any unit. Leave it out where that is unknown. */
  weights?: readonly number[];
  /** The rows that the whole stage will count, where that is known. */
  totalRows?: number;
  isLarge?: boolean;
  onResult?: (result: Result, taskIndex: number) => void;
}

/** Runs tasks that count their rows with a `RowCounter`, and turns the counts into progress. */
export async function runStage<Result>(
  runner: Pick<Runner, 'runTasks'>,
  stage: Stage<Result>,
  observer: Observer,
): Promise<Result[]> {
  const { title, tasks, weights, totalRows, isLarge } = stage;
  const rowsByTask = new Array<number>(tasks.length).fill(0);
  const totalWeight = sum(weights ?? []);
  let finishedWeight = 0;
  let rows = 0;
  const announce = (): void => {
    const fraction = totalRows ? Math.min(1, rows / totalRows) : totalWeight ? finishedWeight / totalWeight : undefined;
    observer.onProgress?.({ stage: title, unit: 'rows', done: rows, fraction });
  };
  announce();
  return runner.runTasks<Result>(tasks, {
    isLarge,
    onMessage(count, index) {
      rows += (count as number) - rowsByTask[index];
      rowsByTask[index] = count as number;
      announce();
    },
    onResult(result, index) {
      finishedWeight += weights?.[index] ?? 0;
      stage.onResult?.(result, index);
      announce();
    },
  });
}

/** A task's side of `runStage`. It also gives a busy process its chances to see a signal. */
export class RowCounter {
  rows = 0;
  private lastReport = performance.now();
  private lastLook = this.lastReport;
  private stride = 1;
  private untilLook = 1;

  constructor(private readonly context: TaskContext) {}

  /** Counts rows, and says whether it is time to await `report`. The clock is read rarely when rows are quick. */
  add(rows = 1): boolean {
    this.rows += rows;
    if ((this.untilLook -= rows) > 0) return false;
    const now = performance.now();
    this.stride = now - this.lastLook < 5 ? Math.min(this.stride * 2, 4096) : 1;
    this.untilLook = this.stride;
    this.lastLook = now;
    return now - this.lastReport >= REPORT_INTERVAL_MS;
  }

  async report(): Promise<void> {
    this.context.report(this.rows);
    await yieldToEvents();
    this.context.signal?.throwIfAborted();
    this.lastReport = performance.now();
  }
}

import { setImmediate as yieldToEvents } from 'node:timers/promises';
import { executeTask } from './execute.js';
import type { GangOptions, Runner, RunOptions, Task } from './runner.js';
import { inProcessTasks } from '../support/events.js';

/** Runs tasks one after another in the caller's process. */
export class LocalRunner implements Runner {
  readonly name = 'local';
  readonly parallelism = 1;

  constructor(private readonly signal?: AbortSignal) {}

  async runTasks<Result>(
    tasks: readonly Task<Result>[],
    { onMessage, onResult }: RunOptions<Result> = {},
  ): Promise<Result[]> {
    const results: Result[] = [];
    for (const [index, task] of tasks.entries()) {
      await yieldToEvents();
      this.signal?.throwIfAborted();
      const report = (message: unknown): void => onMessage?.(throughJson(message), index);
      inProcessTasks.emit('start');
      const running = executeTask(throughJson(task), { report, signal: this.signal });
      const result = throughJson(await running.finally(() => inProcessTasks.emit('end'))) as Result;
      onResult?.(result, index);
      results.push(result);
    }
    return results;
  }

  /** Even here each member is a process: native TensorFlow takes its thread settings once per process. */
  async runGang<Result>(tasks: readonly Task<Result>[], options: GangOptions = {}): Promise<Result[]> {
    const { runProcessGang } = await import('./multiprocess/gang.js');
    return runProcessGang(tasks, options, this.signal);
  }

  async close(): Promise<void> {}
}

/** Tasks see exactly what they would see in another process. */
function throughJson<Value>(value: Value): Value {
  return JSON.parse(JSON.stringify(value)) as Value;
}

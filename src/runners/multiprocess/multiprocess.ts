import { runProcessGang } from './gang.js';
import type { GangOptions, Runner, RunOptions, Task } from '../runner.js';
import { WorkerProcess, type WorkerSettings } from './worker-process.js';
import { watchSilence } from '../silence.js';

/** Runs tasks on a pool of Node processes on this computer. */
export class MultiprocessRunner implements Runner {
  readonly name = 'multiprocess';
  private workers: WorkerProcess[] = [];
  /** Calls take turns, since a worker serves one task at a time. */
  private lastCall: Promise<unknown> = Promise.resolve();
  private readonly onAbort = (): void => void this.stopWorkers();

  constructor(
    readonly parallelism: number,
    private readonly signal?: AbortSignal,
    private readonly settings: WorkerSettings = {},
  ) {
    signal?.addEventListener('abort', this.onAbort);
  }

  /** With modules to preload, one worker boots while the caller plans. More would only slow a small job. */
  async start(): Promise<void> {
    if (this.settings.preloads) this.hire(1);
  }

  warmUp(): void {
    this.hire(this.parallelism);
  }

  runTasks<Result>(tasks: readonly Task<Result>[], options: RunOptions<Result> = {}): Promise<Result[]> {
    const call = this.lastCall.then(() => this.dealOut(tasks, options));
    this.lastCall = call.catch(() => {});
    return call;
  }

  async runGang<Result>(tasks: readonly Task<Result>[], options: GangOptions = {}): Promise<Result[]> {
    // Idle workers would only hold memory that the gang needs.
    await this.lastCall.then(() => this.stopWorkers());
    return runProcessGang(tasks, options, this.signal, this.settings);
  }

  async close(): Promise<void> {
    this.signal?.removeEventListener('abort', this.onAbort);
    await this.stopWorkers();
  }

  private hire(count: number): void {
    while (this.workers.length < Math.min(count, this.parallelism)) this.workers.push(new WorkerProcess(this.settings));
  }

  private async dealOut<Result>(
    tasks: readonly Task<Result>[],
    { onMessage, onResult }: RunOptions<Result>,
  ): Promise<Result[]> {
    this.signal?.throwIfAborted();
    this.hire(tasks.length);
    const results = new Array<Result>(tasks.length);
    let next = 0;
    const serve = async (worker: WorkerProcess): Promise<void> => {
      while (next < tasks.length) {
        const index = next++;
        const silence = watchSilence('a worker', (error) => worker.fail(error));
        const hear = (message: unknown): void => {
          silence.hear();
          onMessage?.(message, index);
        };
        const result = await worker.run({ task: tasks[index], onMessage: hear }).finally(() => silence.stop());
        results[index] = result as Result;
        onResult?.(results[index], index);
      }
    };
    try {
      await Promise.all(this.workers.map(serve));
      return results;
    } catch (error) {
      next = tasks.length;
      await this.stopWorkers();
      this.signal?.throwIfAborted();
      throw error;
    }
  }

  private async stopWorkers(): Promise<void> {
    const { workers } = this;
    await Promise.all(workers.map((worker) => worker.stop()));
    if (this.workers === workers) this.workers = [];
  }
}

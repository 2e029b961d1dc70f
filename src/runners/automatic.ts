import { LocalRunner } from './local.js';
import { MultiprocessRunner } from './multiprocess/multiprocess.js';
import type { GangOptions, Runner, RunOptions, Task } from './runner.js';

/** About what it costs to start workers, and so what is worth spending here to learn that they are not needed. */
const PATIENCE_MS = 250;

/** The default runner: it starts in the caller's process, and moves to every core once the job proves large. */
export class AutomaticRunner implements Runner {
  private readonly local: LocalRunner;
  private pool: MultiprocessRunner | undefined;
  private localMilliseconds = 0;

  constructor(
    private readonly cores: number,
    private readonly signal?: AbortSignal,
  ) {
    this.local = new LocalRunner(signal);
  }

  get name(): string {
    return (this.pool ?? this.local).name;
  }

  get parallelism(): number {
    return (this.pool ?? this.local).parallelism;
  }

  warmUp(): void {
    this.startPool().warmUp();
  }

  async runTasks<Result>(tasks: readonly Task<Result>[], options: RunOptions<Result> = {}): Promise<Result[]> {
    const results: Result[] = [];
    while (results.length < tasks.length) {
      const first = results.length;
      const shifted: RunOptions<Result> = {
        onMessage: (message, index) => options.onMessage?.(message, first + index),
        onResult: (result, index) => options.onResult?.(result, first + index),
      };
      const isLarge = options.isLarge || this.localMilliseconds > PATIENCE_MS;
      if (this.pool || (isLarge && tasks.length - first > 1))
        return results.concat(await this.startPool().runTasks(tasks.slice(first), shifted));
      const started = performance.now();
      results.push(...(await this.local.runTasks([tasks[first]], shifted)));
      this.localMilliseconds += performance.now() - started;
    }
    return results;
  }

  runGang<Result>(tasks: readonly Task<Result>[], options?: GangOptions): Promise<Result[]> {
    return this.local.runGang(tasks, options);
  }

  async close(): Promise<void> {
    await this.pool?.close();
  }

  private startPool(): MultiprocessRunner {
    return (this.pool ??= new MultiprocessRunner(this.cores, this.signal));
  }
}

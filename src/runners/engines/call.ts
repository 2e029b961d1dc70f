import { codeOf, reviveError, TfshardError } from '../../support/errors.js';
import { LINK_BROKEN, type Link } from '../link.js';
import type { RunOptions } from '../runner.js';
import { deathError, WorkerDeathError } from '../multiprocess/worker-process.js';
import type { FromTask, Outcome, ToTask } from './protocol.js';

/** One call of a runner, as the driver sees it. An outcome comes through the engine, and sooner through the task's socket. */
export class Call<Result> {
  readonly results: Result[] = [];
  /** The first fault that has a cause of its own. */
  failure: Error | undefined;
  isStopped = false;
  private readonly finished = new Set<number>();
  private readonly links = new Map<Link, number>();
  private readonly gathering = new Map<number, unknown>();

  constructor(
    private readonly size: number,
    private readonly isGang: boolean,
    private readonly options: RunOptions<Result>,
    private readonly onStop: () => void,
  ) {}

  has(index: number): boolean {
    return this.finished.has(index);
  }

  /** A retried or speculative attempt may report a task again, and the first to finish counts. */
  settle(index: number, { result, error, death, wasStopped, message }: Outcome): void {
    if (this.has(index) || wasStopped) return;
    if (error || death)
      return this.stop(error ? reviveError(error) : deathError(death!.pid, death!.code, death!.signal));
    this.finished.add(index);
    if (message !== undefined) this.options.onMessage?.(message, index);
    this.results[index] = result as Result;
    this.options.onResult?.(this.results[index], index);
    this.review();
  }

  /** Hanging up ends a task. */
  stop(failure?: Error): void {
    this.failure ??= failure;
    for (const link of this.links.keys()) link.socket.destroy();
    if (!this.isStopped) this.onStop();
    this.isStopped = true;
  }

  /** The error to throw once the engine has ended the call. */
  verdict(engineFailure: Error | undefined): Error | undefined {
    if (this.failure || this.finished.size === this.size) return this.failure;
    if (this.isGang && (this.links.size > 0 || this.isStopped)) return new WorkerDeathError('a worker was lost');
    return engineFailure ?? new TfshardError('the engine ended without running every task');
  }

  async attend(link: Link, index: number): Promise<void> {
    if (this.isStopped || this.has(index)) return void link.socket.destroy();
    this.links.set(link, index);
    try {
      await link.sendJson({ type: 'go' } satisfies ToTask);
      for (;;) await this.receive(await link.readJson<FromTask>(), link, index);
    } catch (error) {
      if (codeOf(error) !== LINK_BROKEN) this.stop(error as Error);
      else if (this.isGang && !this.has(index)) this.stop();
    } finally {
      this.links.delete(link);
      link.socket.destroy();
    }
  }

  private async receive(message: FromTask, link: Link, index: number): Promise<void> {
    if (message.type === 'print') process.stderr.write(message.text);
    else if (message.type === 'message') this.options.onMessage?.(message.message, index);
    else if (message.type === 'gather') this.gathering.set(index, message.value);
    else if (message.type === 'outcome') this.settle(index, message.outcome);
    this.review();
    if (message.type === 'outcome') await link.sendJson({ type: 'noted' } satisfies ToTask);
  }

  private review(): void {
    const { gathering, size } = this;
    if (gathering.size > 0 && this.finished.size > 0)
      return this.stop(new TfshardError('a gang member finished while others wait for it'));
    if (gathering.size < size) return;
    const reply: ToTask = { type: 'gathered', values: Array.from({ length: size }, (_, rank) => gathering.get(rank)) };
    gathering.clear();
    for (const link of this.links.keys()) link.sendJson(reply).catch(() => {});
  }
}

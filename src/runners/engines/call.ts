import { codeOf, reviveError, TfshardError } from '../../support/errors.js';
import { LINK_BROKEN, type Link } from '../link.js';
import type { RunOptions } from '../runner.js';
import { deathError, WorkerDeathError } from '../multiprocess/worker-process.js';
import { watchSilence, type SilenceWatch } from '../silence.js';
import type { FromTask, Outcome, ToTask } from './protocol.js';

/** How long a gang's first member waits for the last, where the engine does not start them together. */
const GATHERING_SECONDS = 300;

export interface CallEvents {
  onStop(): void;
  /** A task has been heard from. */
  onNews(): void;
  /** A task has stopped answering, so hanging up will not end it. */
  onHang(error: Error): void;
}

/** One call of a runner, as the driver sees it. An outcome comes through the engine, and sooner through the task's socket. */
export class Call<Result> {
  readonly results: Result[] = [];
  /** The first fault that has a cause of its own. */
  failure: Error | undefined;
  isStopped = false;
  private readonly finished = new Set<number>();
  private readonly links = new Map<Link, number>();
  private readonly gathering = new Map<number, unknown>();
  private readonly joined = new Set<number>();
  private joining: NodeJS.Timeout | undefined;
  /** One member may speak for all. */
  private gangSilence: SilenceWatch | undefined;

  constructor(
    private readonly size: number,
    private readonly isGang: boolean,
    private readonly options: RunOptions<Result>,
    private readonly events: CallEvents,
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
    clearTimeout(this.joining);
    this.gangSilence?.stop();
    if (!this.isStopped) this.events.onStop();
    this.isStopped = true;
  }

  /** The error to throw once the engine has ended the call. */
  verdict(engineFailure: Error | undefined): Error | undefined {
    if (this.failure || this.finished.size === this.size) return this.failure;
    if (this.isGang && (this.links.size > 0 || this.isStopped)) return new WorkerDeathError('a worker was lost');
    return engineFailure ?? new TfshardError('the engine ended without running every task');
  }

  async attend(link: Link, index: number): Promise<void> {
    if (this.isStopped || this.has(index) || this.joined.has(index)) return void link.socket.destroy();
    this.links.set(link, index);
    if (this.isGang) this.join(index);
    const silence = this.isGang ? undefined : this.watch('a worker');
    try {
      await link.sendJson({ type: 'go' } satisfies ToTask);
      for (;;) {
        this.events.onNews();
        (silence ?? this.gangSilence)?.hear();
        await this.receive(await link.readJson<FromTask>(), link, index);
      }
    } catch (error) {
      if (codeOf(error) !== LINK_BROKEN) this.stop(error as Error);
      else if (this.isGang && !this.has(index)) this.stop();
    } finally {
      silence?.stop();
      this.links.delete(link);
      link.socket.destroy();
    }
  }

  private join(rank: number): void {
    const { joined, size } = this;
    const hint = `Lower --num_processes, or give the job more cores, as with Spark's spark.dynamicAllocation.maxExecutors.`;
    const giveUp = (): void =>
      this.stop(
        new TfshardError(`${joined.size} of ${size} workers started in ${GATHERING_SECONDS} seconds`, { hint }),
      );
    this.joining ??= setTimeout(giveUp, GATHERING_SECONDS * 1000);
    if (joined.add(rank).size < size) return;
    clearTimeout(this.joining);
    this.gangSilence = this.watch('the gang');
  }

  private watch(who: string): SilenceWatch {
    return watchSilence(who, (error) => this.events.onHang(error));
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

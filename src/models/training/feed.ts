import { on } from 'node:events';
import { Worker } from 'node:worker_threads';
import { reviveError } from '../../support/errors.js';
import { THREAD_URL } from '../../support/installation.js';
import { allowanceOf, feedTask, type FeedArgs, type FeedMessage } from './feed-task.js';

/** The batches of the steps, in order, from a thread of their own. */
export class Feed {
  private readonly thread: Worker;
  private readonly messages: AsyncIterator<unknown[]>;
  private readonly allowance: number;
  private taken = 0;

  constructor(args: FeedArgs) {
    this.thread = new Worker(THREAD_URL, {
      workerData: feedTask(args),
      execArgv: [],
    });
    this.messages = on(this.thread, 'message');
    this.allowance = allowanceOf(args);
  }

  async next(): Promise<Exclude<FeedMessage, { error: unknown }>> {
    const [message] = (await this.messages.next()).value as [FeedMessage];
    if ('error' in message) throw reviveError(message.error);
    if (++this.taken % this.allowance === 0) this.thread.postMessage(null);
    return message;
  }

  async close(): Promise<void> {
    await this.thread.terminate();
  }
}

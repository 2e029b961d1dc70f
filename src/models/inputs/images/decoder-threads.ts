import { Worker } from 'node:worker_threads';
import type { Pixels } from '../../../formats/images/png.js';
import { reviveError } from '../../../support/errors.js';
import { THREAD_URL } from '../../../support/installation.js';
import { type DecodeReply, decodeTask } from './decode-task.js';
import type { ImageDecoder, ImageJob } from './decoding.js';

/** A thread's next jobs wait at its door, since the thread that hands them out may not get a core for a while. */
const JOBS_PER_THREAD = 8;

interface Thread {
  worker: Worker;
  waiting: { resolve: (pixels: Pixels) => void; reject: (error: Error) => void }[];
  failure?: Error;
}

/** Decodes on up to `most` threads. One is started only when the others are all busy, and ends with its parent. */
export class DecoderThreads implements ImageDecoder {
  readonly appetite: number;
  private readonly threads: Thread[] = [];

  constructor(private readonly most: number) {
    this.appetite = JOBS_PER_THREAD * most;
  }

  decode(job: ImageJob): Promise<Pixels> {
    const { worker, waiting, failure } = this.leastBusy();
    if (failure) return Promise.reject(failure);
    // A view would be sent with all the memory that it lies in.
    const bytes = new Uint8Array(job.bytes);
    worker.postMessage({ ...job, bytes }, [bytes.buffer]);
    return new Promise((resolve, reject) => waiting.push({ resolve, reject }));
  }

  async close(): Promise<void> {
    await Promise.all(this.threads.map(({ worker }) => worker.terminate()));
  }

  private leastBusy(): Thread {
    const { threads, most } = this;
    if (threads.length < most && threads.every(({ waiting }) => waiting.length > 0)) threads.push(startThread());
    return threads.reduce((best, thread) => (thread.waiting.length < best.waiting.length ? thread : best));
  }
}

function startThread(): Thread {
  const worker = new Worker(THREAD_URL, { workerData: decodeTask(null), execArgv: [] });
  const thread: Thread = { worker, waiting: [] };
  worker.on('message', (reply: DecodeReply) => {
    const caller = thread.waiting.shift();
    if ('error' in reply) caller?.reject(reviveError(reply.error));
    else caller?.resolve(reply.pixels);
  });
  worker.on('error', (error) => {
    thread.failure = error;
    for (const { reject } of thread.waiting.splice(0)) reject(error);
  });
  return thread;
}

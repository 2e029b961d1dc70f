import { on } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Batch, StructType } from '../../columns/column.js';
import { unpackBatch } from '../../columns/packing.js';
import { reviveError } from '../../support/errors.js';
import { THREAD_URL } from '../../support/installation.js';
import { type ReadAheadArgs, type ReadAheadMessage, readAheadTask } from './read-ahead-task.js';

/** The batches that a `ShardReader` gives, decoded on another core. */
export async function* readAhead(args: ReadAheadArgs, type: StructType): AsyncGenerator<Batch> {
  const thread = new Worker(THREAD_URL, { workerData: readAheadTask(args), execArgv: [] });
  try {
    for await (const [message] of on(thread, 'message') as AsyncIterable<[ReadAheadMessage]>) {
      if (message === null) return;
      if ('error' in message) throw reviveError(message.error);
      yield unpackBatch(type, message.rows, Buffer.from(message.packed));
      thread.postMessage(message.packed, [message.packed]);
    }
  } finally {
    await thread.terminate();
  }
}

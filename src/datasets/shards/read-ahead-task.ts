/** The thread that decodes shards while another uses the batches. */
import { on } from 'node:events';
import { parentPort } from 'node:worker_threads';
import { packColumn } from '../../columns/packing.js';
import { defineTask } from '../../runners/execute.js';
import { ByteSink } from '../../support/bytes.js';
import { type SerializedError, serializeError } from '../../support/errors.js';
import { type ShardFormat, ShardReader } from './shard-reader.js';
import type { ShardSlice } from './slices.js';

export interface ReadAheadArgs {
  format: ShardFormat;
  select?: readonly string[];
  slices: ShardSlice[];
}

/** Null ends the batches. */
export type ReadAheadMessage = { rows: number; packed: ArrayBuffer } | { error: SerializedError } | null;

const BATCHES_AHEAD = 4;

export const readAheadTask = defineTask('datasets/shards/read-ahead-task.js', run);

/** The parent sends each batch's memory back when it has finished with it, which is what lets the next be sent. */
async function run({ format, select, slices }: ReadAheadArgs): Promise<void> {
  const port = parentPort!;
  const returned = on(port, 'message');
  let sent = 0;
  try {
    for await (const batch of new ShardReader(format, select).read(slices)) {
      const sink = new ByteSink();
      if (sent++ >= BATCHES_AHEAD) sink.reuse(((await returned.next()).value as [ArrayBuffer])[0]);
      packColumn(batch, sink);
      const packed = sink.bytes.buffer as ArrayBuffer;
      port.postMessage({ rows: batch.length, packed } satisfies ReadAheadMessage, [packed]);
    }
    port.postMessage(null);
  } catch (error) {
    port.postMessage({ error: serializeError(error) } satisfies ReadAheadMessage);
  }
}

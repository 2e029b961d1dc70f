/** The thread that decodes rows and makes batches, a few steps ahead of the one that trains. */
import { on } from 'node:events';
import { parentPort } from 'node:worker_threads';
import type { ShardFormat } from '../../datasets/shards/shard-reader.js';
import { defineTask } from '../../runners/execute.js';
import type { CompiledModule } from '../../runners/modules/user-module.js';
import type { GangPlace } from '../../runners/multiprocess/protocol.js';
import { reportingReads, type Watch } from '../../storage/watched-reads.js';
import { serializeError, type SerializedError } from '../../support/errors.js';
import { loadModelModule } from '../define.js';
import type { BatchArrays } from '../inputs/batch.js';
import type { Encoding } from '../inputs/columns.js';
import { ExampleSource } from '../inputs/examples.js';
import { TrainingRows, type Schedule } from './lanes.js';

export interface FeedArgs {
  /** Given only if it has a `prepare` hook. */
  module?: CompiledModule;
  format: ShardFormat;
  encoding: Encoding;
  schedule: Schedule;
  place: GangPlace;
  firstStep: number;
  totalSteps: number;
  watch?: Watch;
}

export type FeedMessage = { batch: BatchArrays; globalRows: number; reads: string[] } | { error: SerializedError };

/** Each message from the parent allows this many more batches, and two such allowances are open at a time. */
export const BATCHES_AHEAD = 4;

export const feedTask = defineTask('models/training/feed-task.js', run);

function run(args: FeedArgs): Promise<void> {
  return reportingReads(args.module && args.watch, (newReads) => feedSteps(args, newReads));
}

async function feedSteps(
  { module, format, encoding, schedule, place, firstStep, totalSteps }: FeedArgs,
  newReads: () => string[],
): Promise<void> {
  const port = parentPort!;
  const allowances = on(port, 'message');
  try {
    const prepare = module && (await loadModelModule(module)).prepare;
    const rows = new TrainingRows(
      schedule,
      encoding.columns,
      new ExampleSource(format, encoding, prepare, true),
      place,
    );
    for (let step = firstStep; step < totalSteps; step++) {
      if ((step - firstStep) % BATCHES_AHEAD === 0 && step - firstStep >= 2 * BATCHES_AHEAD) await allowances.next();
      const { batch, globalRows } = await rows.batchAt(step);
      const arrays = batch.arrays.map((_, index) => batch.valuesOf(index));
      port.postMessage(
        { batch: { rows: batch.rows, arrays }, globalRows, reads: newReads() } satisfies FeedMessage,
        arrays.map(({ buffer }) => buffer as ArrayBuffer),
      );
    }
  } catch (error) {
    port.postMessage({ error: serializeError(error) } satisfies FeedMessage);
  }
}

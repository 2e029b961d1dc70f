/** The thread that decodes rows and makes batches, a few steps ahead of the one that trains. */
import { on } from 'node:events';
import { parentPort } from 'node:worker_threads';
import { defineTask } from '../../runners/execute.js';
import type { CompiledModule } from '../../runners/modules/user-module.js';
import { reportingReads, type Watch } from '../../storage/watched-reads.js';
import { serializeError, type SerializedError } from '../../support/errors.js';
import { clamp, MIB } from '../../support/numbers.js';
import { loadModelModule } from '../define.js';
import type { BatchArrays } from '../inputs/batch.js';
import { type BatchPlan, batchStarter, type StartedBatch } from './feeding/batches.js';
import { decodedRowBytes } from './lanes.js';

export interface FeedArgs extends BatchPlan {
  /** Given only if it has a `prepare` hook. */
  module?: CompiledModule;
  watch?: Watch;
}

export type FeedMessage = { batch: BatchArrays; globalRows: number; reads: string[] } | { error: SerializedError };

const ALLOWANCE_BYTES = 24 * MIB;
const MAX_ALLOWANCE = 8;

/** Each message from the parent allows this many more batches, and two such allowances are open at a time. */
export function allowanceOf({ encoding, schedule, place }: FeedArgs): number {
  const batchBytes = (decodedRowBytes(encoding.columns) * schedule.batchSize) / place.size;
  return clamp(Math.floor(ALLOWANCE_BYTES / batchBytes), 1, MAX_ALLOWANCE);
}

export const feedTask = defineTask('models/training/feed-task.js', run);

function run(args: FeedArgs): Promise<void> {
  return reportingReads(args.module && args.watch, (newReads) => feedSteps(args, newReads));
}

async function feedSteps(args: FeedArgs, newReads: () => string[]): Promise<void> {
  const { module, firstStep, totalSteps } = args;
  const port = parentPort!;
  const [allowances, allowance] = [on(port, 'message'), allowanceOf(args)];
  let sent = Promise.resolve();
  /** Messages keep the order of the steps. The parent reads none after an error. */
  const send = (making: Promise<FeedMessage>): void => {
    const settled = making.catch((error: unknown) => ({ error: serializeError(error) }));
    sent = sent.then(async () => {
      const message = await settled;
      port.postMessage(
        message,
        'batch' in message ? message.batch.arrays.map(({ buffer }) => buffer as ArrayBuffer) : [],
      );
    });
  };
  try {
    const start = batchStarter(args, module && (await loadModelModule(module)).prepare);
    for (let step = firstStep; step < totalSteps; step++) {
      if ((step - firstStep) % allowance === 0 && step - firstStep >= 2 * allowance) await allowances.next();
      const earlier = sent;
      send(messageOf(await start(step), newReads));
      // Two steps are under way at a time, so that the decoders do not wait for the last photo of one.
      await earlier;
    }
  } catch (error) {
    send(Promise.resolve({ error: serializeError(error) }));
  }
  await sent;
}

async function messageOf(started: StartedBatch, newReads: () => string[]): Promise<FeedMessage> {
  const batch = await started.batch;
  const arrays = batch.arrays.map((_, index) => batch.valuesOf(index));
  return { batch: { rows: batch.rows, arrays }, globalRows: started.globalRows, reads: newReads() };
}

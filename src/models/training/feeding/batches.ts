/** Chooses how a worker's batches are made. */
import type { ShardFormat } from '../../../datasets/shards/shard-reader.js';
import { countRows } from '../../../datasets/shards/slices.js';
import type { GangPlace } from '../../../runners/multiprocess/protocol.js';
import { TfshardError } from '../../../support/errors.js';
import type { ModelDefinition } from '../../define.js';
import type { TensorBatch } from '../../inputs/batch.js';
import { type Encoding, REVISION } from '../../inputs/columns.js';
import { ExampleSource } from '../../inputs/examples.js';
import { DecoderThreads } from '../../inputs/images/decoder-threads.js';
import { RowOrder, rowsInBudget, type Schedule, stepsPerPass } from '../lanes.js';
import { DecodedWindows } from './decoded-windows.js';
import { FirstRevisionBatches } from './first-revision.js';
import { hasPhotos, holdsStoredRows, isRandom, rowsHeld } from './holding.js';
import { StoredWindows } from './stored-windows.js';

export interface BatchPlan {
  format: ShardFormat;
  encoding: Encoding;
  schedule: Schedule;
  place: GangPlace;
  firstStep: number;
  totalSteps: number;
  /** This worker's share of the cores. */
  threads: number;
}

export interface StartedBatch {
  /** This worker's share of the batch, which may be empty and may still be being decoded. */
  batch: TensorBatch | Promise<TensorBatch>;
  globalRows: number;
}

/** It is called for one step at a time. */
export type BatchStarter = (step: number) => Promise<StartedBatch>;

export function decoderThreadsFor(encoding: Encoding, threads: number): DecoderThreads | undefined {
  return threads > 1 && hasPhotos(encoding) ? new DecoderThreads(threads) : undefined;
}

export function batchStarter(plan: BatchPlan, prepare: ModelDefinition['prepare']): BatchStarter {
  const { format, encoding, schedule, place, firstStep, totalSteps, threads } = plan;
  const { columns, revision } = encoding;
  const source = new ExampleSource(format, encoding, prepare, true, decoderThreadsFor(encoding, threads));
  if (revision === undefined) {
    const batches = new FirstRevisionBatches(schedule, columns, source, place);
    return (step) => batches.batchAt(step);
  }
  if (revision > REVISION)
    throw new TfshardError('this run was started by a newer tfshard, which orders rows otherwise', {
      hint: 'Upgrade tfshard.',
    });

  const order = new RowOrder(schedule, rowsHeld(encoding, source.isPrepared), place);
  if (!holdsStoredRows(encoding, source.isPrepared)) {
    const windows = new DecodedWindows(schedule.blocks, columns, source);
    return async (step) => {
      const share = order.shareAt(step);
      return { batch: await windows.gather(share), globalRows: share.globalRows };
    };
  }
  const keepsDecoded =
    !isRandom(encoding, source.isPrepared) &&
    totalSteps - firstStep > stepsPerPass(schedule) &&
    countRows(schedule.blocks) <= rowsInBudget(columns);
  const windows = new StoredWindows(schedule, columns, source, keepsDecoded);
  return async (step) => {
    const share = order.shareAt(step);
    const decode = await windows.gather(share);
    // Calls of `prepare` share `Math.random`, so those of two steps must not mingle.
    return { batch: source.isPrepared ? await decode() : decode(), globalRows: share.globalRows };
  };
}

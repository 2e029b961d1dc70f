/** How a job with an ONNX model is laid out. */
import { totalmem } from 'node:os';
import { sizeOf } from '../../../storage/files.js';
import { clamp, MIB, sum } from '../../../support/numbers.js';
import type { BlockRules } from '../../block-job.js';

/** Enough texts to find others of like length, and few enough to share a small corpus evenly. */
const TEXTS_IN_BLOCK = 256;
/** A transformer takes under a minute for this many, which is what a kill may then cost. */
export const TEXTS_IN_TASK = 2048;
const USUAL_TASKS = 16;
const PROCESS_BYTES = 200 * MIB;

/**
 * Each process holds a copy of the model, and together they may take half of the memory. Texts are so slow that
 * a few hundred repay a process, which gets more from a core than one more thread does.
 */
export async function onnxRules(files: readonly string[], takesText: boolean): Promise<BlockRules> {
  const modelBytes = sum(await Promise.all(files.map(sizeOf)));
  const memory = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  const most = Math.max(1, Math.floor(memory / 2 / (2 * modelBytes + PROCESS_BYTES)));
  if (!takesText) return { skipsTensorFlow: true, usualProcesses: (_rows, isLarge) => (isLarge ? most : 1) };
  return {
    skipsTensorFlow: true,
    usualBatchSize: TEXTS_IN_BLOCK,
    usualProcesses: (rows) =>
      clamp(Math.floor(rows / (2 * TEXTS_IN_BLOCK)), 1, Math.min(most, Math.max(USUAL_TASKS, rows / TEXTS_IN_TASK))),
  };
}

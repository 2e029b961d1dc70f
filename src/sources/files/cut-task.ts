/** Cutting a file reads all of it, and may unpack it, so many files are cut side by side. */
import { defineTask } from '../../runners/execute.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { csvOrigin } from '../csv/reader.js';
import { jsonOrigin } from '../json/reader.js';
import { linesOrigin } from '../lines/reader.js';
import { numpyOrigin } from '../numpy/reader.js';
import type { Origin, Part } from '../origin.js';
import { parquetOrigin } from '../parquet/reader.js';
import { tfrecordOrigin } from '../tfrecord/reader.js';
import type { InputFile, Inputs } from './listing.js';

export interface CutArgs {
  kind: string;
  options: unknown;
  files: InputFile[];
  totalBytes: number;
  /** Converted copies go to paths that start with this. */
  scratchStem: string;
}

export interface CutResult {
  /** For each file. */
  parts: Part[][];
  warnings: string[];
}

const ORIGINS: Record<string, (inputs: Inputs, options: never) => Origin> = {
  csv: csvOrigin,
  json: jsonOrigin,
  lines: linesOrigin,
  parquet: parquetOrigin,
  tfrecord: tfrecordOrigin,
  npy: (inputs, options) => numpyOrigin('npy', inputs, options),
  npz: (inputs, options) => numpyOrigin('npz', inputs, options),
};

export const cutTask = defineTask('sources/files/cut-task.js', run);

async function run({ kind, options, files, totalBytes, scratchStem }: CutArgs, task: TaskContext): Promise<CutResult> {
  const [origin, counter] = [ORIGINS[kind]([], options as never), new RowCounter(task)];
  const result: CutResult = { parts: [], warnings: [] };
  let copies = 0;
  const context = {
    scratchPath: () => `${scratchStem}-${copies++}`,
    warn: (message: string) => void result.warnings.push(message),
  };
  for (const file of files) {
    result.parts.push(await origin.cutFile!(file, totalBytes, context));
    await counter.report();
  }
  return result;
}

import { hostname } from 'node:os';
import { defineTask } from '../runners/execute.js';
import { readAll, writeAll } from '../storage/files.js';
import { messageOf } from '../support/errors.js';
import { probe } from './probe-task.js';

export interface WorkerReport {
  host: string;
  node: string;
  /** Why it cannot read or write the data directory. */
  storageProblem?: string;
  backend: string | null;
  backendProblem?: string;
}

/** `marker` is a file that the driver wrote, and `reply` one for this task to write beside it. */
export const workerReportTask = defineTask('tensorflow/worker-report-task.js', run);

async function run({ marker, reply }: { marker: string; reply: string }): Promise<WorkerReport> {
  const report: WorkerReport = { host: hostname(), node: process.versions.node, backend: null };
  try {
    await writeAll(reply, await readAll(marker));
  } catch (error) {
    report.storageProblem = messageOf(error);
  }
  try {
    const { backend, nativeProblem } = await probe({ threads: 1 });
    return { ...report, backend, backendProblem: nativeProblem };
  } catch (error) {
    return { ...report, backendProblem: messageOf(error) };
  }
}

/** What `doctor` finds out on a runner's workers. */
import { withRunner } from '../runners/choose.js';
import { engineOf } from '../runners/engines/registry.js';
import type { RunnerOptions } from '../runners/options.js';
import { newSharedFolder, removeSharedFolder } from '../runners/scratch.js';
import { writeAll } from '../storage/files.js';
import { joinPath } from '../storage/paths.js';
import { groupBy } from '../support/objects.js';
import { NATIVE_CHATTER } from './backend.js';
import { workerReportTask, type WorkerReport } from './worker-report-task.js';

const MAX_TASKS = 1024;

/** Runs a task for each slot. Those that report the same are counted together. */
export async function reportWorkers(options: RunnerOptions): Promise<(WorkerReport & { tasks: number })[]> {
  const folder = await newSharedFolder(options);
  try {
    const marker = joinPath(folder, 'marker');
    await writeAll(marker, 'a worker that reads this sees the folder');
    const reports = await withRunner(
      engineOf(options) ? options : { ...options, runner: 'multiprocess' },
      (runner) =>
        runner.runTasks(
          Array.from({ length: Math.min(runner.parallelism, MAX_TASKS) }, (_, index) =>
            workerReportTask({ marker, reply: joinPath(folder, String(index)) }),
          ),
        ),
      { hiddenLines: NATIVE_CHATTER, checksStorage: false },
    );
    return Array.from(groupBy(reports, (report) => JSON.stringify(report)).values(), (same) => ({
      ...same[0],
      tasks: same.length,
    }));
  } finally {
    await removeSharedFolder(folder);
  }
}

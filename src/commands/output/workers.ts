import { plural } from '../../support/text.js';
import type { WorkerReport } from '../../tensorflow/worker-report-task.js';

/** `folder` is the shared folder, as the user knows it. */
export function describeWorker(report: WorkerReport & { tasks: number }, folder: string): string {
  const { host, tasks, node, storageProblem, backend, backendProblem } = report;
  const lines = [`Worker ${host} (${plural(tasks, 'task')})`, `ok       Node ${node}`];
  if (storageProblem === undefined) lines.push(`ok       storage: it reads and writes ${folder}`);
  else
    lines.push(
      `missing  storage: it cannot use ${folder}: ${storageProblem}`,
      '         Give --data_dir a URL, or a folder that every worker mounts at the same path, and check its credentials.',
    );
  if (backend !== null) lines.push(`ok       ${backend} backend`);
  if (backendProblem !== undefined)
    lines.push(
      `missing  ${backend === null ? 'any' : 'native'} backend: ${backendProblem}`,
      '         Run on that worker: tfshard setup native',
    );
  return lines.join('\n');
}

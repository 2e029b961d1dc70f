import { workerData } from 'node:worker_threads';
import { claimProcess } from '../support/host.js';
import { executeTask } from './execute.js';
import type { Task } from './runner.js';

claimProcess(() => {});
// A task that runs on a thread talks to its parent itself.
void executeTask(workerData as Task, { report: () => {} });

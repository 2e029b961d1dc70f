import { workerData } from 'node:worker_threads';
import { executeTask } from './execute.js';
import type { Task } from './runner.js';

// A task that runs on a thread talks to its parent itself.
void executeTask(workerData as Task, { report: () => {} });

import { Worker } from 'node:worker_threads';

const WATCH = `
const { workerData: parent } = require('node:worker_threads');
const isGone = () => {
  if (process.platform !== 'win32') return process.ppid !== parent;
  try { process.kill(parent, 0); return false; } catch { return true; }
};
setInterval(() => { if (isGone()) process.kill(process.pid, 'SIGKILL'); }, 200);
`;

let watcher: Worker | undefined;

/** Kills this process once its parent has gone. It watches from a thread, as the main one may never yield. */
export function endWithParent(parent: number): void {
  watcher ??= new Worker(WATCH, { eval: true, workerData: parent, execArgv: [] });
  watcher.unref();
}

import { Worker } from 'node:worker_threads';

const WATCH = `
const { parentPort, workerData: parent } = require('node:worker_threads');
const isGone = () => {
  if (process.platform !== 'win32') return process.ppid !== parent;
  try { process.kill(parent, 0); return false; } catch { return true; }
};
setInterval(() => { if (isGone()) process.kill(process.pid, 'SIGKILL'); }, 200);
let timer;
parentPort.on('message', (alarm) => {
  clearTimeout(timer);
  if (!alarm) return;
  timer = setTimeout(() => {
    require('node:fs').writeSync(1, alarm.lastWords);
    process.kill(process.pid, 'SIGKILL');
  }, Math.min(alarm.seconds * 1000, 2 ** 31 - 1));
});
`;

let watcher: Worker | undefined;

/** Kills this process once its parent has gone. It watches from a thread, as the main one may never yield. */
export function endWithParent(parent: number): void {
  watcher ??= new Worker(WATCH, { eval: true, workerData: parent, execArgv: [] });
  watcher.unref();
}

/** After `endWithParent`: writes `lastWords` to stdout and kills this process, if `hear` is not called for too long. */
export function endOnSilence(seconds: number, lastWords: string): { hear(): void; stop(): void } {
  const hear = (): void => watcher!.postMessage({ seconds, lastWords });
  hear();
  return { hear, stop: () => watcher!.postMessage(null) };
}

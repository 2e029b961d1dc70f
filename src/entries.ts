/** What the bundle holds: the public interface, and the programs. */
export * from './index.js';

export const loadCommandLine = () => import('./commands/main.js');
export const startWorker = () => import('./runners/worker-main.js');
export const startEngineWorker = () => import('./runners/engines/worker-main.js');
export const startThread = () => import('./runners/thread-main.js');

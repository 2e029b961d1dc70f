import { fork, type ChildProcess } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { reviveError, TfshardError } from '../../support/errors.js';
import type { FromWorker, GangPlace, ToWorker } from './protocol.js';
import type { Task } from '../runner.js';
import { WORKER_URL } from '../../support/installation.js';

const WORKER_MAIN = fileURLToPath(WORKER_URL);
/** Rows are short-lived garbage, and a young generation that starts large collects them far less often. */
export const WORKER_FLAGS = ['--min-semi-space-size=16'];
const STDERR = 2;
/** How long a worker gets to run its exit handlers before it is killed. */
const EXIT_GRACE_MS = 1000;

export interface WorkerSettings {
  environment?: Record<string, string>;
  /** Task modules to load at once. */
  preloads?: readonly string[];
  /** Lines of the worker's stderr that the user should not see. */
  hiddenLines?: RegExp;
  nodeFlags?: readonly string[];
}

export interface Assignment {
  task: Task;
  gang?: GangPlace;
  onMessage(message: unknown): void;
  onGather?(value: unknown): void;
}

interface Running extends Assignment {
  resolve(result: unknown): void;
  reject(error: Error): void;
}

/** The parent's handle on one Node process that serves tasks, one at a time. */
export class WorkerProcess {
  private readonly child: ChildProcess;
  private readonly ended: Promise<void>;
  private running: Running | undefined;
  private failure: Error | undefined;

  constructor({ environment, preloads = [], hiddenLines, nodeFlags = WORKER_FLAGS }: WorkerSettings) {
    // What a user's module prints must not mix with the command's results, so it goes to stderr.
    this.child = fork(WORKER_MAIN, [String(process.pid), ...preloads], {
      stdio: ['ignore', STDERR, hiddenLines ? 'pipe' : STDERR, 'ipc'],
      execArgv: [...nodeFlags],
      env: { ...process.env, ...environment },
    });
    if (hiddenLines)
      createInterface(this.child.stderr!).on(
        'line',
        (line) => hiddenLines.test(line) || process.stderr.write(`${line}\n`),
      );
    this.child.on('message', (message: FromWorker) => {
      try {
        this.receive(message);
      } catch (error) {
        // The caller's handler failed, as one that writes to a full disk does.
        this.fail(error as Error);
      }
    });
    this.ended = new Promise((resolve) => {
      this.child.on('exit', (code, signal) => {
        this.fail(deathError(this.child.pid, code, signal));
        resolve();
      });
      this.child.on('error', (cause) => {
        if (this.child.pid !== undefined) return;
        this.fail(new TfshardError(`a worker process could not be started: ${cause.message}`, { cause }));
        resolve();
      });
    });
  }

  run(assignment: Assignment): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.failure) return reject(this.failure);
      this.running = { ...assignment, resolve, reject };
      this.send({ type: 'task', task: assignment.task, gang: assignment.gang });
    });
  }

  send(message: ToWorker): void {
    // A failed send means that the worker has died, which its exit reports better.
    if (this.child.connected) this.child.send(message, () => {});
  }

  async stop(): Promise<void> {
    if (this.running || this.failure || !this.child.connected) this.child.kill('SIGKILL');
    else this.child.disconnect();
    const timer = setTimeout(() => this.child.kill('SIGKILL'), EXIT_GRACE_MS);
    await this.ended;
    clearTimeout(timer);
  }

  private receive(message: FromWorker): void {
    const { running } = this;
    if (message.type === 'error') this.fail(reviveError(message.error));
    else if (message.type === 'message') running?.onMessage(message.message);
    else if (message.type === 'gather') running?.onGather?.(message.value);
    else {
      this.running = undefined;
      running?.resolve(message.result);
    }
  }

  /** Ends the task that it runs, if any, with this error. */
  fail(error: Error): void {
    this.failure ??= error;
    this.running?.reject(this.failure);
    this.running = undefined;
  }
}

/** A worker ended without an error of its own, so trying again may help. */
export class WorkerDeathError extends TfshardError {}

export function deathError(pid: number | undefined, code: number | null, signal: string | null): Error {
  const how = signal ? `was killed by ${signal}` : `exited with code ${code}`;
  return new WorkerDeathError(`worker process ${pid} ${how} before its task was done`, {
    hint: signal
      ? 'If the system ran out of memory, try a smaller --num_processes.'
      : 'Look for a call of process.exit in the module or in what it imports.',
  });
}

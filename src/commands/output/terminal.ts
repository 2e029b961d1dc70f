/** Results go to stdout; progress and warnings go to stderr. */
import { setMaxListeners } from 'node:events';
import { constants } from 'node:os';
import { Writable } from 'node:stream';
import { valueToJson } from '../../formats/json/value-text.js';
import { inProcessTasks, type Observer } from '../../support/events.js';
import { claimProcess } from '../../support/host.js';
import { escapeControls } from '../../support/text.js';
import { ProgressDisplay } from './progress.js';

/** How long work gets to clean up after a signal. */
const INTERRUPT_GRACE_MS = 5000;

const writeToStdout = process.stdout.write.bind(process.stdout);

export class Interrupted extends Error {
  readonly exitCode: number;

  constructor(signal: 'SIGINT' | 'SIGTERM') {
    super(`stopped by ${signal}`);
    this.exitCode = 128 + constants.signals[signal];
  }
}

/** Waits until the text is out, and says whether anyone is still reading. */
export function write(text: string | Uint8Array): Promise<boolean> {
  return new Promise((resolve) => writeToStdout(text, (error) => resolve(!error)));
}

/** Stdout for results, even while `observed` diverts it. */
export function resultStream(): Writable {
  return new Writable({ write: (chunk: Buffer, _encoding, done) => void writeToStdout(chunk, done) }).on(
    'error',
    () => {},
  );
}

export async function print(text: string): Promise<void> {
  await write(escapeControls(text));
}

export async function printJson(value: unknown): Promise<void> {
  await write(`${valueToJson(value)}\n`);
}

/** Runs long work with progress, warnings and interrupts connected. What a user's module prints meanwhile goes to stderr. */
export async function observed<Result>(
  { quiet }: { quiet?: boolean },
  work: (observer: Observer, say: (line: string) => void) => Promise<Result>,
): Promise<Result> {
  const display = await ProgressDisplay.open(quiet ?? false);
  const controller = new AbortController();
  // Any number of downloads may listen at once.
  setMaxListeners(0, controller.signal);
  const onSignal = (signal: 'SIGINT' | 'SIGTERM'): void => {
    const interrupt = new Interrupted(signal);
    if (controller.signal.aborted) process.exit(interrupt.exitCode);
    controller.abort(interrupt);
    setTimeout(() => process.exit(interrupt.exitCode), INTERRUPT_GRACE_MS);
  };
  const listen = (): void => void process.on('SIGINT', onSignal).on('SIGTERM', onSignal);
  const stopListening = (): void => void process.off('SIGINT', onSignal).off('SIGTERM', onSignal);
  listen();
  // A busy loop in a user's module would never let the handler run. Without one, a signal ends the process, which is as safe.
  inProcessTasks.on('start', stopListening).on('end', listen);
  process.stdout.write = process.stderr.write.bind(process.stderr);
  const onWarning = (message: string): void => display.line(`warning: ${message}`);
  claimProcess(onWarning);
  try {
    return await work(
      {
        signal: controller.signal,
        onProgress: (progress) => display.update(progress),
        onWarning,
      },
      (line) => void (quiet || display.line(line)),
    );
  } catch (error) {
    controller.signal.throwIfAborted();
    throw error;
  } finally {
    process.stdout.write = writeToStdout;
    inProcessTasks.removeAllListeners();
    stopListening();
    display.close();
  }
}

/**
 * The process that calls the library is not ours. Whatever a call changes in it is undone when the last call
 * that is under way ends. In a command's own process and in workers, one call lasts as long as the process.
 */

import { serializeError } from './errors.js';

type Listener = (message: string) => void;

const listeners: Listener[] = [];
const undoings = new Map<string, () => void>();

/** Makes a change once, and undoes it with the function that `change` returns. */
export function changeHost(name: string, change: () => () => void): void {
  if (!undoings.has(name)) undoings.set(name, change());
}

/** A warning from code that has no observer at hand, such as a feature in a user's module. */
export function warnCaller(message: string): void {
  const listener = listeners.at(-1);
  if (listener) listener(message);
  else process.emitWarning(message, 'TfshardWarning');
}

const heard = new WeakMap<Listener, Set<string>>();

/** The same, for what one call may come upon many times. */
export function warnCallerOnce(message: string): void {
  const listener = listeners.at(-1);
  if (listener && heard.get(listener)?.has(message)) return;
  if (listener) heard.set(listener, (heard.get(listener) ?? new Set<string>()).add(message));
  warnCaller(message);
}

/** For a process or thread that we started. */
export function claimProcess(onWarning: Listener): void {
  listeners.push(onWarning);
}

export async function asGuest<Result>(onWarning: Listener | undefined, call: () => Promise<Result>): Promise<Result> {
  const listener: Listener = (message) =>
    onWarning ? onWarning(message) : process.emitWarning(message, 'TfshardWarning');
  listeners.push(listener);
  try {
    return await call();
  } catch (error) {
    // A stack is formatted when it is first read, which must be while source maps are still on.
    serializeError(error);
    throw error;
  } finally {
    listeners.splice(listeners.indexOf(listener), 1);
    if (listeners.length === 0) {
      for (const undo of undoings.values()) undo();
      undoings.clear();
    }
  }
}

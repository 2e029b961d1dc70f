import { TfshardError } from '../support/errors.js';
import { limit } from '../support/limits.js';

export interface SilenceWatch {
  hear(): void;
  stop(): void;
}

/** Calls `onSilence` if `hear` is not called for too long. Tasks report their rows many times a second. */
export function watchSilence(who: string, onSilence: (error: Error) => void, leastSeconds = 0): SilenceWatch {
  const seconds = Math.max(leastSeconds, limit('SILENCE_SECONDS'));
  const timer = setTimeout(() => onSilence(silenceError(who, seconds)), Math.min(seconds * 1000, 2 ** 31 - 1));
  return { hear: () => void timer.refresh(), stop: () => clearTimeout(timer) };
}

export function silenceError(who: string, seconds = limit('SILENCE_SECONDS')): TfshardError {
  return new TfshardError(`${who} made no progress for ${seconds} seconds, and was ended`, {
    hint: 'If one row or step really takes that long, raise the environment variable TFSHARD_MAX_SILENCE_SECONDS.',
  });
}

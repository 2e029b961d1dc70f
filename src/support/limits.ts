import { TfshardError, UsageError } from './errors.js';
import { GIB, MIB } from './numbers.js';
import { formatCount } from './text.js';

/** Each is overridden by the environment variable of the same name after `TFSHARD_MAX_`. */
const DEFAULT_LIMITS = {
  RECORD_BYTES: 256 * MIB,
  COLUMNS: 100_000,
  NESTING: 64,
  IMAGE_PIXELS: 2 ** 28,
  ARCHIVE_BYTES: 4096 * GIB,
  ARCHIVE_ENTRIES: 20_000_000,
  SILENCE_SECONDS: 3600,
};

export type LimitName = keyof typeof DEFAULT_LIMITS;

export function limit(name: LimitName): number {
  return numberFromEnvironment(`TFSHARD_MAX_${name}`) ?? DEFAULT_LIMITS[name];
}

export function limitError(name: LimitName, subject: string): TfshardError {
  return new TfshardError(`${subject} is past the limit of ${formatCount(limit(name))}`, {
    hint: `If the input is sound, raise the limit with the environment variable TFSHARD_MAX_${name}.`,
  });
}

export function numberFromEnvironment(variable: string): number | undefined {
  const text = process.env[variable];
  if (!text) return undefined;
  const value = Number(text);
  if (!(value > 0)) throw new UsageError(`${variable} must be a positive number, not ${JSON.stringify(text)}`);
  return value;
}

export interface ErrorDetails {
  /** What the user can try next. */
  hint?: string;
  cause?: unknown;
}

/** A failure that we can explain: the message says what and where, the hint what to try. */
export class TfshardError extends Error {
  override name = 'TfshardError';
  hint: string | undefined;

  constructor(message: string, { hint, cause }: ErrorDetails = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.hint = hint;
  }
}

/** The command or function was called wrongly. The command line exits with 2. */
export class UsageError extends TfshardError {
  override name = 'UsageError';
}

/** One row is at fault and the rest can still be read, so `--on_error skip` may set it aside. */
export class RowError extends TfshardError {
  override name = 'RowError';
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

/** Puts a place in front of an error's message. A foreign error becomes the cause of one of ours. */
export function locate(error: unknown, place: string): TfshardError {
  if (!(error instanceof TfshardError)) return new TfshardError(`${place}: ${messageOf(error)}`, { cause: error });
  error.message = `${place}: ${error.message}`;
  return error;
}

export interface SerializedError {
  name: string;
  message: string;
  stack?: string;
  hint?: string;
  code?: string;
  cause?: SerializedError;
}

const MAX_CAUSE_DEPTH = 8;
const OWN_ERRORS = new Map([TfshardError, UsageError, RowError].map((type) => [type.name, type]));

export function serializeError(error: unknown, depth = 0): SerializedError {
  if (!(error instanceof Error)) return { name: 'Error', message: String(error) };
  const hasCause = error.cause !== undefined && depth < MAX_CAUSE_DEPTH;
  return {
    name: error.name,
    message: error.message,
    stack: error.stack,
    hint: (error as Partial<TfshardError>).hint,
    code: codeOf(error),
    cause: hasCause ? serializeError(error.cause, depth + 1) : undefined,
  };
}

export function reviveError({ name, message, stack, hint, code, cause }: SerializedError): Error {
  const revivedCause = cause && reviveError(cause);
  const Own = OWN_ERRORS.get(name);
  const error = Own
    ? new Own(message, { hint, cause: revivedCause })
    : new Error(message, revivedCause && { cause: revivedCause });
  return Object.assign(error, { name, stack }, code === undefined ? {} : { code });
}

import { codeOf, locate, messageOf, TfshardError } from '../../support/errors.js';

/** The data is sound, but uses something that we do not read. The message follows the file's name. */
export class UnsupportedPacking extends Error {
  constructor(
    message: string,
    readonly hint: string,
  ) {
    super(message);
  }
}

/** What to throw for a failure while `label` was being unpacked. */
export function unpackingError(label: string, error: unknown): unknown {
  if (error instanceof TfshardError || codeOf(error) === 'ENOSPC' || codeOf(error) === 'ABORT_ERR') return error;
  if (error instanceof UnsupportedPacking) return new TfshardError(`${label} ${error.message}`, { hint: error.hint });
  if (error instanceof Error && 'syscall' in error) return locate(error, `${label} cannot be unpacked`);
  return new TfshardError(`${label} cannot be unpacked: ${messageOf(error)}`, {
    hint: 'The file is damaged or cut off. Fetch it again.',
    cause: error,
  });
}

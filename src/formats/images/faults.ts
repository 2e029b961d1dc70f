import { messageOf, RowError } from '../../support/errors.js';

export function corrupt(reason: string): RowError {
  return new RowError(`the image is corrupt: ${reason}`, {
    hint: 'Replace or remove it, or set such rows aside with --on_error skip.',
  });
}

export function failDecoding(error: unknown): never {
  throw corrupt(messageOf(error).split('\n')[0]);
}

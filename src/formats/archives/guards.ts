/** The limits and the errors that all unpacking shares. */
import { codeOf, messageOf, TfshardError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';

export async function explained(label: string, unpack: () => Promise<unknown>): Promise<void> {
  try {
    await unpack();
  } catch (error) {
    if (error instanceof TfshardError || codeOf(error) === 'ENOSPC') throw error;
    throw new TfshardError(`${label} cannot be unpacked: ${messageOf(error)}`, {
      hint: 'The file is damaged or cut off. Fetch it again.',
      cause: error,
    });
  }
}

export class Budget {
  private bytes = limit('ARCHIVE_BYTES');
  private entries = limit('ARCHIVE_ENTRIES');

  constructor(private readonly label: string) {}

  countEntry(): void {
    if (--this.entries < 0) throw limitError('ARCHIVE_ENTRIES', `the number of entries in ${this.label}`);
  }

  async *watch(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      if ((this.bytes -= chunk.length) < 0) throw limitError('ARCHIVE_BYTES', `the unpacked size of ${this.label}`);
      yield chunk;
    }
  }
}

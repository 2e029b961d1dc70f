/** The limits and the errors that all unpacking shares. */
import { setImmediate as yieldToEvents } from 'node:timers/promises';
import { unpackingError } from '../../storage/compression/errors.js';
import { limit, limitError } from '../../support/limits.js';

export async function explained<Result>(label: string, unpack: () => Promise<Result>): Promise<Result> {
  try {
    return await unpack();
  } catch (error) {
    throw unpackingError(label, error);
  }
}

export class Budget {
  private bytes = limit('ARCHIVE_BYTES');
  private entries = limit('ARCHIVE_ENTRIES');

  constructor(
    private readonly label: string,
    private readonly signal?: AbortSignal,
  ) {}

  countEntry(): void {
    if (--this.entries < 0) throw limitError('ARCHIVE_ENTRIES', `the number of entries in ${this.label}`);
  }

  countBytes(count: number): void {
    if ((this.bytes -= count) < 0) throw limitError('ARCHIVE_BYTES', `the unpacked size of ${this.label}`);
  }

  async *watch(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      this.countBytes(chunk.length);
      yield chunk;
      // Local reads and most decoders never wait, so nothing else would let the process see a signal.
      await yieldToEvents();
      this.signal?.throwIfAborted();
    }
  }
}

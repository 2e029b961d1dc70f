import { messageOf } from '../../support/errors.js';
import { requireDependency } from '../../support/installation.js';
import { UnsupportedPacking } from './errors.js';

/** By the codes of XZ Embedded, which the package wraps. */
const UNSUPPORTED: Record<string, string> = {
  4: 'a dictionary of more than 64 MiB',
  6: 'a SHA-256 check, or a filter other than LZMA2',
};
const ENDED_EARLY = '8';

export async function* decompressXz(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const { XzReadableStream } = requireDependency('xz-decompress') as typeof import('xz-decompress');
  const iterator = chunks[Symbol.asyncIterator]();
  const input = new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        const next = await iterator.next();
        if (next.done) controller.close();
        else controller.enqueue(next.value);
      },
    },
    { highWaterMark: 0 },
  );
  try {
    for await (const chunk of new XzReadableStream(input) as unknown as AsyncIterable<Uint8Array>)
      if (chunk.length > 0) yield Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
  } catch (error) {
    const code = /^get_next_output .* (\d+)$/.exec(messageOf(error))?.[1];
    if (code === undefined) throw error;
    if (code in UNSUPPORTED) {
      throw new UnsupportedPacking(
        `is compressed by xz with ${UNSUPPORTED[code]}, which is not read`,
        'Unpack it with xz -d, or pipe it in: xz -dc FILE | tfshard build -',
      );
    }
    throw new Error(`the xz data ${code === ENDED_EARLY ? 'ends early' : 'is corrupt'}`);
  } finally {
    await iterator.return?.();
  }
}

import { messageOf } from '../../support/errors.js';
import { requireDependency } from '../../support/installation.js';
import { KIB } from '../../support/numbers.js';
import { UnsupportedPacking } from './errors.js';

/** By the codes of XZ Embedded, which the package wraps. */
const UNSUPPORTED: Record<string, string> = {
  4: 'a dictionary of more than 64 MiB',
  6: 'a SHA-256 check, or a filter other than LZMA2',
};
const ENDED_EARLY = '8';
/** What a decoder that is given up may still have to work through. */
const PIECE_BYTES = 8 * KIB;

export async function* decompressXz(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const { XzReadableStream } = requireDependency('xz-decompress') as typeof import('xz-decompress');
  const pieces = inPieces(chunks);
  const input = new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        const next = await pieces.next();
        if (next.done) controller.close();
        else controller.enqueue(next.value);
      },
    },
    { highWaterMark: 0 },
  );
  const output = new XzReadableStream(input).getReader();
  try {
    for (let next = await output.read(); !next.done; next = await output.read())
      if (next.value.length > 0) yield Buffer.from(next.value.buffer, next.value.byteOffset, next.value.length);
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
    // The package's `cancel` may free its decoder twice, or while it is in use. So it is left to run out of input.
    await pieces.return(undefined);
    while (
      await output.read().then(
        ({ done }) => !done,
        () => false,
      )
    );
  }
}

async function* inPieces(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  for await (const chunk of chunks)
    for (let start = 0; start < chunk.length; start += PIECE_BYTES) yield chunk.subarray(start, start + PIECE_BYTES);
}

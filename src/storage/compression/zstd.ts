/** Drives the reference decoder that `zstddec` carries. The package's own loop takes no async input, and ignores error codes. */
import { KIB } from '../../support/numbers.js';
import { UnsupportedPacking } from './errors.js';

interface Libzstd {
  memory: { buffer: ArrayBuffer };
  malloc(bytes: number): number;
  free(pointer: number): void;
  ZSTD_createDCtx(): number;
  ZSTD_freeDCtx(context: number): void;
  /** Gives 0 at the end of a frame, and the negative of an error's code. */
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

const BUFFER_BYTES = 256 * KIB;
/** ZSTD_inBuffer and ZSTD_outBuffer: a pointer, a size and a position. */
const STRUCT_BYTES = 12;
const WRONG_CHECKSUM = 22;
const UNSUPPORTED: Record<number, [what: string, flag: string]> = {
  16: ['a window of more than 128 MiB', '--long=31'],
  32: ['a dictionary', '-D DICTIONARY'],
};

let loading: Promise<Libzstd> | undefined;

async function load(): Promise<Libzstd> {
  // The package initializes itself once, and the host program may have done that. The query gives us a copy of our own.
  const url = `${import.meta.resolve('zstddec/stream')}?for=${encodeURIComponent(import.meta.url)}`;
  const { ZSTDDecoder } = (await import(url)) as typeof import('zstddec/stream');
  const decoder = new ZSTDDecoder();
  const initialize = decoder._init.bind(decoder);
  let library: unknown;
  decoder._init = (result: { instance: { exports: unknown } }) => {
    library = result.instance.exports;
    initialize(result);
  };
  await decoder.init();
  return library as Libzstd;
}

export async function* decompressZstd(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const zstd = await (loading ??= load());
  const [context, structs] = [zstd.ZSTD_createDCtx(), zstd.malloc(2 * (STRUCT_BYTES + BUFFER_BYTES))];
  const [input, output] = [structs + 2 * STRUCT_BYTES, structs + 2 * STRUCT_BYTES + BUFFER_BYTES];
  // Views are made afresh, as the memory may have grown.
  const fields = (): Uint32Array => new Uint32Array(zstd.memory.buffer, structs, 6);
  let status = 0;
  try {
    for await (const chunk of chunks) {
      for (let start = 0; start < chunk.length; start += BUFFER_BYTES) {
        const piece = chunk.subarray(start, start + BUFFER_BYTES);
        new Uint8Array(zstd.memory.buffer).set(piece, input);
        // The decoder leaves a frame's last byte unread until it has given out all of that frame.
        for (let consumed = 0; consumed < piece.length;) {
          fields().set([input, piece.length, consumed, output, BUFFER_BYTES, 0]);
          status = zstd.ZSTD_decompressStream(context, structs + STRUCT_BYTES, structs);
          if (status < 0) throw errorFor(-status);
          consumed = fields()[2];
          const made = fields()[5];
          if (made > 0) yield Buffer.from(zstd.memory.buffer.slice(output, output + made));
        }
      }
    }
    if (status !== 0) throw new Error('the Zstandard data ends early');
  } finally {
    zstd.ZSTD_freeDCtx(context);
    zstd.free(structs);
  }
}

function errorFor(code: number): Error {
  if (!(code in UNSUPPORTED))
    return new Error(`the Zstandard data ${code === WRONG_CHECKSUM ? 'fails its checksum' : 'is corrupt'}`);
  const [what, flag] = UNSUPPORTED[code];
  return new UnsupportedPacking(
    `is compressed by zstd with ${what}, which is not read`,
    `Unpack it with zstd -d ${flag}, or pipe it in: zstd -dc ${flag} FILE | tfshard build -`,
  );
}

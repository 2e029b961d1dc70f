import { brotliDecompressSync, gunzipSync, gzipSync } from 'node:zlib';
import { ByteCursor } from '../../support/bytes.js';
import { requireDependency, requireOwnCopy } from '../../support/installation.js';

type Compress = (bytes: Buffer) => Uint8Array;

/** `size` is what the page's header promises. */
export type Decompress = (bytes: Buffer, size: number) => Uint8Array;

const ZSTD_LEVEL = 3;

const snappy = (): typeof import('snappy') => requireDependency('snappy') as typeof import('snappy');

let zstdLoading: Promise<typeof import('@bokuweb/zstd-wasm')> | undefined;

function zstd(): Promise<typeof import('@bokuweb/zstd-wasm')> {
  const load = async (): Promise<typeof import('@bokuweb/zstd-wasm')> => {
    const library = requireOwnCopy('@bokuweb/zstd-wasm') as typeof import('@bokuweb/zstd-wasm');
    await library.init();
    return library;
  };
  return (zstdLoading ??= load());
}

/** By the names that users give, each with its name in the format. */
export const COMPRESSORS = {
  snappy: { codec: 'SNAPPY', load: async (): Promise<Compress> => snappy().compressSync },
  zstd: {
    codec: 'ZSTD',
    async load(): Promise<Compress> {
      const { compress } = await zstd();
      return (bytes) => compress(bytes, ZSTD_LEVEL);
    },
  },
  gzip: { codec: 'GZIP', load: async (): Promise<Compress> => portableGzip },
  none: { codec: 'UNCOMPRESSED', load: async (): Promise<Compress> => (bytes) => Buffer.from(bytes) },
};

export type Compression = keyof typeof COMPRESSORS;

export const COMPRESSIONS = Object.keys(COMPRESSORS) as Compression[];

const DECOMPRESSORS: Record<string, () => Promise<Decompress>> = {
  UNCOMPRESSED: async () => (bytes) => Buffer.from(bytes),
  async SNAPPY() {
    const { uncompressSync } = snappy();
    return (bytes, size) => {
      // The library reserves what the stream claims before it looks further.
      if (new ByteCursor(bytes).varint() !== size) throw new Error('a page is not of the size that its header gives');
      return uncompressSync(bytes, { asBuffer: true }) as Buffer;
    };
  },
  GZIP: async () => (bytes, size) => gunzipSync(bytes, { maxOutputLength: size }),
  BROTLI: async () => (bytes, size) => brotliDecompressSync(bytes, { maxOutputLength: size }),
  async ZSTD() {
    const { decompress } = await zstd();
    return (bytes, size) => decompress(bytes, { defaultHeapSize: size });
  },
  LZ4: async () => (await import('hyparquet-compressors')).decompressLz4,
  LZ4_RAW: async () => (await import('hyparquet-compressors')).decompressLz4Raw,
};

export function decompressorFor(codec: string): Promise<Decompress> {
  if (Object.hasOwn(DECOMPRESSORS, codec)) return DECOMPRESSORS[codec]();
  throw new Error(
    `it is compressed with ${codec}, and the codecs that can be read are ${Object.keys(DECOMPRESSORS).join(', ')}`,
  );
}

/** The header's tenth byte names the operating system, and shards must not depend on that. */
function portableGzip(bytes: Buffer): Buffer {
  return gzipSync(bytes).fill(0xff, 9, 10);
}

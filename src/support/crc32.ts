import { requireDependency } from './installation.js';

let library: typeof import('@node-rs/crc32') | undefined;

/** The checksum of PNG, zip and Parquet. `earlier` is that of the bytes that came before these. */
export function crc32(bytes: Uint8Array, earlier = 0): number {
  return (library ??= requireDependency('@node-rs/crc32') as typeof import('@node-rs/crc32')).crc32(bytes, earlier);
}

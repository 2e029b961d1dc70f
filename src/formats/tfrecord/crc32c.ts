import { requireDependency } from '../../support/installation.js';

const POLYNOMIAL = 0x82f63b78;
/** From here on the hardware instruction repays the cost of a native call. */
const NATIVE_FROM_BYTES = 400;

/** Eight tables of 256 entries; table n gives a byte's effect after n further bytes. */
const TABLES = new Int32Array(8 * 256);
for (let byte = 0; byte < 256; byte++) {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ POLYNOMIAL : crc >>> 1;
  TABLES[byte] = crc;
}
for (let entry = 256; entry < TABLES.length; entry++) {
  TABLES[entry] = (TABLES[entry - 256] >>> 8) ^ TABLES[TABLES[entry - 256] & 0xff];
}

type Crc = (bytes: Uint8Array, earlier?: number) => number;

let native: Crc | undefined;

const loadNative = (): Crc => (requireDependency('@node-rs/crc32') as typeof import('@node-rs/crc32')).crc32c;

/** The CRC-32C of the parts as if they were joined, as a signed 32-bit number. */
export function crc32cOfParts(parts: readonly Uint8Array[]): number {
  const extend = (native ??= loadNative());
  return parts.reduce((earlier, part) => extend(part, earlier), 0) | 0;
}

/** The CRC-32C of a range, as a signed 32-bit number. */
export function crc32c(view: DataView, start: number, end: number): number {
  if (end - start >= NATIVE_FROM_BYTES) {
    native ??= loadNative();
    return native(new Uint8Array(view.buffer, view.byteOffset + start, end - start)) | 0;
  }
  const tables = TABLES;
  let crc = -1;
  let at = start;
  for (; at + 8 <= end; at += 8) {
    const low = crc ^ view.getInt32(at, true);
    const high = view.getInt32(at + 4, true);
    crc =
      tables[1792 + (low & 0xff)] ^
      tables[1536 + ((low >>> 8) & 0xff)] ^
      tables[1280 + ((low >>> 16) & 0xff)] ^
      tables[1024 + (low >>> 24)] ^
      tables[768 + (high & 0xff)] ^
      tables[512 + ((high >>> 8) & 0xff)] ^
      tables[256 + ((high >>> 16) & 0xff)] ^
      tables[high >>> 24];
  }
  for (; at < end; at++) crc = (crc >>> 8) ^ tables[(crc ^ view.getUint8(at)) & 0xff];
  return ~crc;
}

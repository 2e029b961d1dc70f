/**
 * A zlib stream (RFC 1950, 1951) of one block with the fixed Huffman code, whose only matches are runs of a byte.
 * On a thumbnail it is about as small as zlib's, which spends ten times as long building code tables.
 */
const MAX_RUN = 258;
const MIN_RUN = 3;
const END_OF_BLOCK = 256;

/** Each entry is `bits << 5 | count`, with the bits in the order in which they are written. */
function fixedCode(symbol: number): number {
  const [code, count] =
    symbol < 144
      ? [0x30 + symbol, 8]
      : symbol < 256
        ? [0x100 + symbol, 9]
        : symbol < 280
          ? [symbol - 256, 7]
          : [symbol - 88, 8];
  let reversed = 0;
  for (let bit = 0; bit < count; bit++) reversed |= ((code >> bit) & 1) << (count - 1 - bit);
  return (reversed << 5) | count;
}

/** A length symbol, its extra bits, and the five zero bits that mean a distance of one. */
function runCode(length: number): number {
  const excess = Math.max(0, length - MIN_RUN);
  const extraCount = length === MAX_RUN || excess < 8 ? 0 : 29 - Math.clz32(excess);
  const code = fixedCode(length === MAX_RUN ? 285 : 257 + 4 * extraCount + (excess >> extraCount));
  const bits = (code >> 5) | ((excess & ((1 << extraCount) - 1)) << (code & 31));
  return (bits << 5) | ((code & 31) + extraCount + 5);
}

const LITERALS = Int32Array.from({ length: END_OF_BLOCK + 1 }, (_, symbol) => fixedCode(symbol));
const RUNS = Int32Array.from({ length: MAX_RUN + 1 }, (_, length) => runCode(length));

/** For up to 3,800 bytes, beyond which the checksum's sums would overflow. */
export function deflateSmall(data: Uint8Array): Buffer {
  const output = Buffer.allocUnsafe(data.length + (data.length >> 3) + 10);
  output.writeUInt16BE(0x7801);
  let [written, pending, pendingCount] = [2, 0b011, 3];
  for (let at = 0; at <= data.length;) {
    let end = at;
    while (end < data.length && at > 0 && end - at < MAX_RUN && data[end] === data[at - 1]) end++;
    const isRun = end - at >= MIN_RUN;
    const code = isRun ? RUNS[end - at] : LITERALS[at < data.length ? data[at] : END_OF_BLOCK];
    at = isRun ? end : at + 1;
    pending |= (code >> 5) << pendingCount;
    for (pendingCount += code & 31; pendingCount >= 8; pendingCount -= 8, pending >>= 8) output[written++] = pending;
  }
  if (pendingCount > 0) output[written++] = pending;
  let [low, high] = [1, 0];
  for (let at = 0; at < data.length; at++) high = (high + (low += data[at])) | 0;
  output.writeUInt16BE(high % 65521, written);
  return output.subarray(0, output.writeUInt16BE(low % 65521, written + 2));
}

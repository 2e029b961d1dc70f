import { createHash } from 'node:crypto';

/** The longest message that fits one block with its padding. */
const ONE_BLOCK_BYTES = 55;
const SINES = Int32Array.from({ length: 64 }, (_, step) => Math.floor(Math.abs(Math.sin(step + 1)) * 2 ** 32));
const block = new Int32Array(16);

const rotate = (value: number, bits: number): number => (value << bits) | (value >>> (32 - bits));

/**
 * Writes the MD5 of `message[0, length)` to `target` at `at`. Keys are nearly always one block long, and
 * for those a call into OpenSSL costs several times as much as the arithmetic (RFC 1321).
 */
export function md5Into(message: Uint8Array, length: number, target: DataView, at: number): void {
  if (length > ONE_BLOCK_BYTES) {
    new Uint8Array(target.buffer, target.byteOffset + at, 16).set(
      createHash('md5').update(message.subarray(0, length)).digest(),
    );
    return;
  }
  const words = block;
  for (let word = 0; word < 14; word++) words[word] = 0;
  for (let index = 0; index < length; index++) words[index >> 2] |= message[index] << (index << 3);
  words[length >> 2] |= 0x80 << (length << 3);
  words[14] = length << 3;

  const sines = SINES;
  let a = 0x67452301;
  let b = 0xefcdab89 | 0;
  let c = 0x98badcfe | 0;
  let d = 0x10325476;
  for (let step = 0; step < 16; step += 4) {
    a = (b + rotate((a + (d ^ (b & (c ^ d))) + sines[step] + words[step]) | 0, 7)) | 0;
    d = (a + rotate((d + (c ^ (a & (b ^ c))) + sines[step + 1] + words[step + 1]) | 0, 12)) | 0;
    c = (d + rotate((c + (b ^ (d & (a ^ b))) + sines[step + 2] + words[step + 2]) | 0, 17)) | 0;
    b = (c + rotate((b + (a ^ (c & (d ^ a))) + sines[step + 3] + words[step + 3]) | 0, 22)) | 0;
  }
  for (let step = 16; step < 32; step += 4) {
    a = (b + rotate((a + (c ^ (d & (b ^ c))) + sines[step] + words[(5 * step + 1) & 15]) | 0, 5)) | 0;
    d = (a + rotate((d + (b ^ (c & (a ^ b))) + sines[step + 1] + words[(5 * step + 6) & 15]) | 0, 9)) | 0;
    c = (d + rotate((c + (a ^ (b & (d ^ a))) + sines[step + 2] + words[(5 * step + 11) & 15]) | 0, 14)) | 0;
    b = (c + rotate((b + (d ^ (a & (c ^ d))) + sines[step + 3] + words[(5 * step) & 15]) | 0, 20)) | 0;
  }
  for (let step = 32; step < 48; step += 4) {
    a = (b + rotate((a + (b ^ c ^ d) + sines[step] + words[(3 * step + 5) & 15]) | 0, 4)) | 0;
    d = (a + rotate((d + (a ^ b ^ c) + sines[step + 1] + words[(3 * step + 8) & 15]) | 0, 11)) | 0;
    c = (d + rotate((c + (d ^ a ^ b) + sines[step + 2] + words[(3 * step + 11) & 15]) | 0, 16)) | 0;
    b = (c + rotate((b + (c ^ d ^ a) + sines[step + 3] + words[(3 * step + 14) & 15]) | 0, 23)) | 0;
  }
  for (let step = 48; step < 64; step += 4) {
    a = (b + rotate((a + (c ^ (b | ~d)) + sines[step] + words[(7 * step) & 15]) | 0, 6)) | 0;
    d = (a + rotate((d + (b ^ (a | ~c)) + sines[step + 1] + words[(7 * step + 7) & 15]) | 0, 10)) | 0;
    c = (d + rotate((c + (a ^ (d | ~b)) + sines[step + 2] + words[(7 * step + 14) & 15]) | 0, 15)) | 0;
    b = (c + rotate((b + (d ^ (c | ~a)) + sines[step + 3] + words[(7 * step + 5) & 15]) | 0, 21)) | 0;
  }
  target.setInt32(at, a + 0x67452301, true);
  target.setInt32(at + 4, b + (0xefcdab89 | 0), true);
  target.setInt32(at + 8, c + (0x98badcfe | 0), true);
  target.setInt32(at + 12, d + 0x10325476, true);
}

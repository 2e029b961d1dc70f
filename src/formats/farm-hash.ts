/** FarmHash's Fingerprint64, by which TensorFlow puts text in buckets. JavaScript has no quick 64-bit product. */
import {
  type Code,
  compile,
  get,
  i32,
  i64,
  PAGE_BYTES,
  type Program,
  repeatWhile,
  set,
  stop,
  when,
} from './wasm-code.js';

/** The bucket is left at address 0, and the text lies behind it. */
const TEXT_AT = 8;
const MAX_BYTES_PER_UNIT = 3;
const CHUNK_BYTES = 64;

const [START, END, BUCKETS, LENGTH] = [0, 1, 2, 3];
const [FACTOR, SCRATCH, A, B, C, D, X, Y, Z, V0, V1, W0, W1] = [4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16];
const [K0, K1, K2] = [0xc3a5c85c97cb3127n, 0xb492b66fbe98f273n, 0x9ae16a3b2f90404fn].map(i64.of);

let hasher: { program: Program; memory: Buffer } | undefined;

/** As `tf.strings.to_hash_bucket_fast`. */
export function hashBucket(value: string | Uint8Array, buckets: number): number {
  const { program, memory } = hasherWith(TEXT_AT + value.length * MAX_BYTES_PER_UNIT);
  let { length } = value;
  if (typeof value === 'string') length = writeText(memory, value);
  else memory.set(value, TEXT_AT);
  program.run(TEXT_AT, TEXT_AT + length, buckets, length);
  return memory.readUInt32LE(0);
}

function hasherWith(bytes: number): NonNullable<typeof hasher> {
  if (hasher && hasher.memory.length >= bytes) return hasher;
  const program = assemble();
  program.memory.grow(Math.ceil((2 * bytes) / PAGE_BYTES));
  return (hasher = { program, memory: Buffer.from(program.memory.buffer) });
}

/** Ids are short and mostly ASCII, and a call into native code would cost more than the hash. */
function writeText(memory: Buffer, text: string): number {
  for (let index = 0; index < text.length; index++) {
    const unit = text.charCodeAt(index);
    if (unit >= 0x80) return memory.write(text, TEXT_AT);
    memory[TEXT_AT + index] = unit;
  }
  return text.length;
}

const number = (value: number): Code => i64.of(BigInt(value));
const sum = (...terms: Code[]): Code => terms.reduce((total, term) => i64.add(total, term));
const times = i64.multiply;
const rotated = (value: Code, bits: number): Code => i64.rotateRight(value, number(bits));
/** A negative offset counts from the end. */
const address = (offset: number): Code => i32.add(get(offset < 0 ? END : START), i32.small(offset));
const word = (offset: number): Code => i64.load(address(offset));
const length = i64.from32(get(LENGTH));
const factor = get(FACTOR);

const mixed = (value: Code): Code =>
  i64.xor([...set(SCRATCH, value), ...get(SCRATCH)], i64.shiftRight(get(SCRATCH), number(47)));
const combined = (first: Code, second: Code): Code =>
  times(mixed(times(i64.xor(second, mixed(times(i64.xor(first, second), factor))), factor)), factor);
const answer = (hash: Code): Code => [
  ...i64.store(i32.small(0), i64.remainder(hash, i64.from32(get(BUCKETS)))),
  ...stop,
];
const upTo = (most: number, ...body: Code[]): Code => when(i32.atLeast(i32.small(most), get(LENGTH)), ...body);

function shortTexts(): Code[] {
  const middle = i64.load8(i32.add(get(START), i32.shiftRight(get(LENGTH), i32.small(1))));
  const front = sum(i64.load8(address(0)), times(middle, number(256)));
  const back = sum(length, times(i64.load8(address(-1)), number(4)));
  return [
    upTo(0, answer(K2)),
    upTo(3, answer(times(mixed(i64.xor(times(front, K2), times(back, K0))), K2))),
    upTo(7, answer(combined(sum(length, times(i64.load32(address(0)), number(8))), i64.load32(address(-4))))),
    upTo(
      16,
      set(A, sum(word(0), K2)),
      answer(
        combined(sum(times(rotated(word(-8), 37), factor), get(A)), times(sum(rotated(get(A), 25), word(-8)), factor)),
      ),
    ),
  ];
}

function middlingTexts(): Code[] {
  const [a, b, c, d] = [A, B, C, D].map(get);
  const spread = sum(rotated(sum(a, b), 43), rotated(c, 30), d);
  const folded = (salt: Code): Code => combined(spread, sum(a, rotated(sum(b, salt), 18), c));
  const begin = (multiplier: Code): Code[] => [
    set(A, times(word(0), multiplier)),
    set(B, word(8)),
    set(C, times(word(-8), factor)),
    set(D, times(word(-16), K2)),
  ];
  return [
    upTo(32, ...begin(K1), answer(folded(K2))),
    upTo(
      CHUNK_BYTES,
      ...begin(K2),
      set(X, a),
      set(Y, spread),
      set(Z, folded(K2)),
      set(A, times(word(16), factor)),
      set(B, word(24)),
      set(C, times(sum(get(Y), word(-32)), factor)),
      set(D, times(sum(get(Z), word(-24)), factor)),
      answer(folded(get(X))),
    ),
  ];
}

function longTexts(): Code[] {
  const [a, b, x, y, z, v0, v1, w0, w1] = [A, B, X, Y, Z, V0, V1, W0, W1].map(get);
  const absorb = ([low, high]: number[], offset: number, first: Code, second: Code): Code[] => [
    set(A, sum(first, word(offset))),
    set(B, sum(rotated(sum(second, a, word(offset + 24)), 21), a)),
    set(A, sum(a, word(offset + 8), word(offset + 16))),
    set(low, sum(a, word(offset + 24))),
    set(high, sum(b, rotated(a, 44))),
  ];
  const round = (weight: Code): Code[] => [
    set(X, i64.xor(times(rotated(sum(x, y, v0, word(8)), 37), factor), times(w1, weight))),
    set(Y, sum(times(rotated(sum(y, v1, word(48)), 42), factor), times(v0, weight), word(40))),
    set(Z, times(rotated(sum(z, w0), 33), factor)),
    ...absorb([V0, V1], 0, times(v1, factor), sum(x, w0)),
    ...absorb([W0, W1], 32, sum(z, w1), sum(y, word(16))),
    set(A, x),
    set(X, z),
    set(Z, a),
  ];
  return [
    set(FACTOR, K1),
    set(X, sum(times(number(81), K2), word(0))),
    set(Y, sum(times(number(81), K1), number(113))),
    set(Z, times(mixed(sum(times(y, K2), number(113))), K2)),
    repeatWhile(i32.below(address(CHUNK_BYTES), get(END)), ...round(number(1)), set(START, address(CHUNK_BYTES))),
    set(FACTOR, sum(K1, times(i64.and(z, number(0xff)), number(2)))),
    set(START, address(-CHUNK_BYTES)),
    set(W0, sum(w0, i64.and(sum(length, number(-1)), number(CHUNK_BYTES - 1)))),
    set(V0, sum(v0, w0)),
    set(W0, sum(w0, v0)),
    ...round(number(9)),
    answer(combined(sum(combined(v0, w0), times(mixed(y), K0), z), sum(combined(v1, w1), x))),
  ];
}

function assemble(): Program {
  return compile({ parameters: FACTOR, longs: W1 + 1 - FACTOR }, [
    set(FACTOR, sum(K2, length, length)),
    ...shortTexts(),
    ...middlingTexts(),
    ...longTexts(),
  ]);
}

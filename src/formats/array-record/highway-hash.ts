/**
 * The 64-bit HighwayHash under Riegeli's key. A record needs two, and the hash is made for vectors of 64-bit lanes,
 * which JavaScript lacks, so it is assembled as WebAssembly.
 */
import { viewOf } from '../../support/bytes.js';
import { type Code, compile, get, i32, PAGE_BYTES, type Program, repeatWhile, set, v128, when } from '../wasm-code.js';

const KEY = Buffer.from('Riegeli/records\n');
const FIRST_MUL0 = [0xdbe6d5d5fe4cce2fn, 0xa4093822299f31d0n, 0x13198a2e03707344n, 0x243f6a8885a308d3n];
const FIRST_MUL1 = [0x3bd39e10cb0ef593n, 0xc0acf169b5f18a8cn, 0xbe5466cf34e90c6cn, 0x452821e638d01377n];
const ZIPPER_ORDER = [3, 12, 2, 5, 14, 1, 15, 0, 11, 4, 10, 13, 9, 6, 8, 7];
const FINAL_ROUNDS = 4;
const PACKET_BYTES = 32;
const VECTOR_BYTES = 16;

// The memory holds the byte order of each size of last packet, then a result, then the input.
const RESULT_AT = PACKET_BYTES * PACKET_BYTES;
const INPUT_AT = RESULT_AT + VECTOR_BYTES;

/** Works on a copy of some bytes, which lasts until the next call of `hasherOf`. */
export class Hasher {
  readonly copy: Uint8Array;
  private readonly view: DataView;
  private readonly run: Program['run'];

  constructor({ run, memory }: Program, bytes: Uint8Array) {
    // The last packet is loaded as whole vectors.
    const lacking = INPUT_AT + bytes.length + VECTOR_BYTES - memory.buffer.byteLength;
    if (lacking > 0) memory.grow(Math.ceil(lacking / PAGE_BYTES));
    this.run = run;
    this.view = new DataView(memory.buffer);
    this.copy = new Uint8Array(memory.buffer, INPUT_AT, bytes.length);
    this.copy.set(bytes);
  }

  /** Puts the hash of `[start, end)` into the copy, at `at`. */
  put(start: number, end: number, at: number): void {
    this.run(INPUT_AT + start, end - start, INPUT_AT + at);
  }

  /** Whether the hash of `[start, end)` is what stands at `at`. */
  holds(start: number, end: number, at: number): boolean {
    const { view } = this;
    this.run(INPUT_AT + start, end - start, RESULT_AT);
    return (
      view.getInt32(RESULT_AT) === view.getInt32(INPUT_AT + at) &&
      view.getInt32(RESULT_AT + 4) === view.getInt32(INPUT_AT + at + 4)
    );
  }
}

let program: Program | undefined;

export function hasherOf(bytes: Uint8Array): Hasher {
  return new Hasher((program ??= assemble()), bytes);
}

const [START, SIZE, TARGET] = [0, 1, 2];

/** The state's four lanes are two vectors, which meet only in the final rounds. */
const HALVES = [0, 1].map((index) => {
  const [v0, v1, mul0, mul1, packet] = [3, 4, 5, 6, 7].map((local) => local + 5 * index);
  return { index, v0, v1, mul0, mul1, packet };
});

type Half = (typeof HALVES)[number];

const eachHalf = (code: (half: Half) => Code[]): Code => HALVES.flatMap(code).flat();
const addTo = (local: number, value: Code): Code => set(local, v128.add64(get(local), value));

function words(value: Code, ...order: number[]): Code {
  return v128.shuffle(
    value,
    order.flatMap((word) => [0, 1, 2, 3].map((byte) => 4 * word + byte)),
  );
}

const swapWords = (value: Code): Code => words(value, 1, 0, 3, 2);

function assemble(): Program {
  const packetBytes = i32.small(PACKET_BYTES);
  const { v0, v1, mul0, mul1 } = HALVES[0];
  const permute = eachHalf(({ index, packet }) => [set(packet, swapWords(get(HALVES[1 - index].v0)))]);
  const made = compile({ parameters: 3, vectors: 10 }, [
    eachHalf(reset),
    repeatWhile(
      i32.atLeast(get(SIZE), packetBytes),
      eachHalf(({ index, packet }) => [set(packet, v128.load(get(START), index * VECTOR_BYTES))]),
      eachHalf(update),
      set(START, i32.add(get(START), packetBytes)),
      set(SIZE, i32.subtract(get(SIZE), packetBytes)),
    ),
    when(get(SIZE), eachHalf(takeLastPacket), eachHalf(update)),
    ...Array.from({ length: FINAL_ROUNDS }, () => [...permute, ...eachHalf(update)]),
    v128.storeLow64(get(TARGET), v128.add64(v128.add64(get(v0), get(v1)), v128.add64(get(mul0), get(mul1)))),
  ]);
  for (let size = 1; size < PACKET_BYTES; size++)
    new Uint8Array(made.memory.buffer).set(lastPacketOrder(size), size * PACKET_BYTES);
  return made;
}

function reset({ index, v0, v1, mul0, mul1 }: Half): Code[] {
  const lanes = (all: bigint[]): Code => {
    const bytes = new Uint8Array(VECTOR_BYTES);
    for (const lane of [0, 1]) viewOf(bytes).setBigUint64(8 * lane, all[2 * index + lane], true);
    return v128.of(bytes);
  };
  return [
    set(mul0, lanes(FIRST_MUL0)),
    set(mul1, lanes(FIRST_MUL1)),
    set(v0, v128.xor(get(mul0), v128.of(KEY))),
    set(v1, v128.xor(get(mul1), swapWords(v128.of(KEY)))),
  ];
}

function update({ v0, v1, mul0, mul1, packet }: Half): Code[] {
  const mix = (target: number, lows: number, highs: number): Code =>
    set(
      target,
      v128.xor(get(target), v128.widenedProduct(words(get(lows), 0, 2, 0, 2), words(get(highs), 1, 3, 1, 3))),
    );
  return [
    addTo(v1, v128.add64(get(mul0), get(packet))),
    mix(mul0, v1, v0),
    addTo(v0, get(mul1)),
    mix(mul1, v0, v1),
    addTo(v0, v128.shuffle(get(v1), ZIPPER_ORDER)),
    addTo(v1, v128.shuffle(get(v0), ZIPPER_ORDER)),
  ];
}

/** The second half is drawn from the last 16 bytes, where there are as many. */
function takeLastPacket({ index, v0, v1, packet }: Half): Code[] {
  const [size, vectorBytes] = [get(SIZE), i32.small(VECTOR_BYTES)];
  const lastVector = i32.subtract(i32.add(get(START), size), vectorBytes);
  const source = index === 0 ? get(START) : i32.select(lastVector, get(START), i32.atLeast(size, vectorBytes));
  const order = v128.load(i32.multiply(size, i32.small(PACKET_BYTES)), index * VECTOR_BYTES);
  return [
    addTo(v0, v128.splat32(size)),
    set(v1, v128.or(v128.shiftLeft32(get(v1), size), v128.shiftRight32(get(v1), i32.subtract(i32.small(32), size)))),
    set(packet, v128.swizzle(v128.load(source), order)),
  ];
}

/** Whole words keep their places. The odd bytes go at the end of a long packet, and in the middle of a short one. */
function lastPacketOrder(size: number): Uint8Array {
  const order = new Uint8Array(PACKET_BYTES).fill(0xff);
  const [odd, whole] = [size % 4, size - (size % 4)];
  for (let at = 0; at < whole; at++) order[at] = at < VECTOR_BYTES ? at : at - (size - VECTOR_BYTES);
  if (size >= VECTOR_BYTES) order.set([12, 13, 14, 15], PACKET_BYTES - 4);
  else if (odd > 0) order.set([whole, whole + (odd >> 1), size - 1], VECTOR_BYTES);
  return order;
}

/** As much of WebAssembly's binary format as one function on integers and vectors needs. Each maker takes its operands' code. */

export type Code = number[];

const [I32, I64, V128] = [0x7f, 0x7e, 0x7b];

function unsigned(value: number): Code {
  return value < 0x80 ? [value] : [(value & 0x7f) | 0x80, ...unsigned(value >>> 7)];
}

function signed(value: bigint): Code {
  return value >= -0x40n && value < 0x40n
    ? [Number(value & 0x7fn)]
    : [Number(value & 0x7fn) | 0x80, ...signed(value >> 7n)];
}

const sized = (content: Code): Code => [...unsigned(content.length), ...content];
const list = (...items: Code[]): Code => [...unsigned(items.length), ...items.flat()];
const name = (text: string): Code => sized([...Buffer.from(text)]);

const scalar =
  (opcode: number) =>
  (...operands: Code[]): Code => [...operands.flat(), opcode];

const vector =
  (opcode: number, ...immediates: number[]) =>
  (...operands: Code[]): Code => [...operands.flat(), 0xfd, ...unsigned(opcode), ...immediates];

export const get = (local: number): Code => [0x20, local];
export const set = (local: number, value: Code): Code => [...value, 0x21, local];
export const when = (condition: Code, ...body: Code[]): Code => [...condition, 0x04, 0x40, ...body.flat(), 0x0b];

/** Leaves the function. */
export const stop: Code = [0x0f];

export function repeatWhile(condition: Code, ...body: Code[]): Code {
  return [0x03, 0x40, ...when(condition, ...body, [0x0c, 1]), 0x0b];
}

export const i32 = {
  small: (value: number): Code => [0x41, ...signed(BigInt(value))],
  load: (address: Code, offset = 0): Code => [...address, 0x28, 0, ...unsigned(offset)],
  below: scalar(0x49),
  atLeast: scalar(0x4f),
  add: scalar(0x6a),
  subtract: scalar(0x6b),
  multiply: scalar(0x6c),
  shiftRight: scalar(0x76),
  /** Takes two values, and the condition under which it is the first. */
  select: scalar(0x1b),
};

/** All are unsigned. */
export const i64 = {
  of: (value: bigint): Code => [0x42, ...signed(BigInt.asIntN(64, value))],
  from32: scalar(0xad),
  load: (address: Code): Code => [...address, 0x29, 0, 0],
  load8: (address: Code): Code => [...address, 0x31, 0, 0],
  load32: (address: Code): Code => [...address, 0x35, 0, 0],
  store: (address: Code, value: Code): Code => [...address, ...value, 0x37, 0, 0],
  add: scalar(0x7c),
  multiply: scalar(0x7e),
  remainder: scalar(0x82),
  and: scalar(0x83),
  xor: scalar(0x85),
  shiftRight: scalar(0x88),
  rotateRight: scalar(0x8a),
};

export const v128 = {
  of: (bytes: Uint8Array): Code => vector(0x0c, ...bytes)(),
  load: (address: Code, offset = 0): Code => vector(0x00, 0, ...unsigned(offset))(address),
  /** Eight bytes, each widened to 16 bits. */
  loadWidened: (address: Code, offset = 0): Code => vector(0x02, 0, ...unsigned(offset))(address),
  loadSplat32: vector(0x09, 0, 0),
  store: (address: Code, value: Code, offset = 0): Code => vector(0x0b, 0, ...unsigned(offset))(address, value),
  storeLow32: vector(0x5a, 0, 0, 0),
  storeLow64: vector(0x5b, 0, 0, 0),
  shuffle: (value: Code, byteOrder: number[]): Code => vector(0x0d, ...byteOrder)(value, value),
  /** Takes a value and the order of its bytes. A place past 15 gives zero. */
  swizzle: vector(0x0e),
  splat32: vector(0x11),
  andNot: vector(0x4f),
  or: vector(0x50),
  xor: vector(0x51),
  shiftLeft32: vector(0xab),
  shiftRight32: vector(0xad),
  add64: vector(0xce),
  /** The 64-bit products of the operands' first two unsigned 32-bit lanes. */
  widenedProduct: vector(0xde),
  widenLow16: vector(0xa9),
  widenHigh16: vector(0xaa),
  /** Both saturate: the first to signed 16 bits, the second to unsigned bytes. */
  narrow32: vector(0x85),
  narrow16: vector(0x66),
  add32: vector(0xae),
  multiply32: vector(0xb5),
  signedShiftRight32: vector(0xac),
};

export const f32x4 = {
  below: vector(0x43),
  abs: vector(0xe0),
  sqrt: vector(0xe3),
  add: vector(0xe4),
  sub: vector(0xe5),
  mul: vector(0xe6),
  div: vector(0xe7),
  minimum: vector(0xe8),
  maximum: vector(0xe9),
};

interface Locals {
  /** These are 32-bit integers, and come first. */
  parameters: number;
  vectors?: number;
  /** These are 64-bit integers, and come last. */
  longs?: number;
}

export interface Program {
  run: (...parameters: number[]) => void;
  memory: { buffer: ArrayBuffer; grow(pages: number): number };
}

export const PAGE_BYTES = 1 << 16;

/** Node's types leave it out. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: Program };
};

/** A function with no result, and a page of memory. */
export function compile({ parameters, vectors = 0, longs = 0 }: Locals, body: Code[]): Program {
  const sections: [id: number, content: Code][] = [
    [1, list([0x60, ...sized(new Array<number>(parameters).fill(I32)), 0])],
    [3, list([0])],
    [5, list([0, 1])],
    [7, list([...name('run'), 0, 0], [...name('memory'), 2, 0])],
    [10, list(sized([...list([vectors, V128], [longs, I64]), ...body.flat(), 0x0b]))],
  ];
  const bytes = [...Buffer.from('\0asm\x01\0\0\0'), ...sections.flatMap(([id, content]) => [id, ...sized(content)])];
  return new WebAssembly.Instance(new WebAssembly.Module(Uint8Array.from(bytes))).exports;
}

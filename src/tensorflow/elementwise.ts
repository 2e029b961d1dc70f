/**
 * Arithmetic on float32 arrays in place, compiled to one WebAssembly loop on vectors. Tensor ops would take a pass and
 * an allocation for each operation, and a JavaScript loop takes five times as long.
 */
import { compile, f32x4, get, i32, repeatWhile, set, v128, type Code, type Program } from '../formats/wasm-code.js';

/** tfjs has these too, so one piece of code serves for tensors and for arrays. */
export interface Arithmetic<Value> {
  add: Binary<Value>;
  sub: Binary<Value>;
  mul: Binary<Value>;
  div: Binary<Value>;
  maximum: Binary<Value>;
  minimum: Binary<Value>;
  abs: (value: Value) => Value;
  sqrt: (value: Value) => Value;
  square: (value: Value) => Value;
}

type Binary<Value> = (left: Value, right: Value | number) => Value;

/** `results` replace the first arrays, in order. `total` is summed over all places, and must be 0 where the arrays are. */
export type Formula = <Value>(
  ops: Arithmetic<Value>,
  arrays: Value[],
  scalars: Value[],
) => { results: Value[]; total?: Value };

/** Takes up to seven arrays of one length, and returns the formula's total. */
export type Kernel = (arrays: readonly Float32Array[], scalars?: readonly number[]) => number;

const LANES = 4;
/** Arrays pass through a program's page in pieces of this length. The first piece holds the total, and then the scalars. */
const PIECE = 2048;
const SMALLEST_NORMAL = 2 ** -126;
const MAX_KEPT_PROGRAMS = 16;
/** The first locals: the bytes in each piece, the place in them, and the total. */
const [END, AT, TOTAL] = [0, 1, 2];

const programs = new Map<string, Program>();

const startOf = (array: number): number => (array + 1) * PIECE;

/** The kernel is compiled when it is first run. */
export function kernelOf(formula: Formula): Kernel {
  let made: ReturnType<typeof assemble> | undefined;
  return (arrays, scalars = []) => {
    const { program, resultCount } = (made ??= assemble(formula, arrays.length, scalars.length));
    const page = new Float32Array(program.memory.buffer);
    page.set(scalars, LANES);
    let total = 0;
    for (let start = 0; start < arrays[0].length; start += PIECE) {
      const length = Math.min(PIECE, arrays[0].length - start);
      const padded = Math.ceil(length / LANES) * LANES;
      for (let array = 0; array < arrays.length; array++) {
        page.set(arrays[array].subarray(start, start + length), startOf(array));
        if (padded > length) page.fill(0, startOf(array) + length, startOf(array) + padded);
      }
      program.run(4 * padded, 0);
      for (let array = 0; array < resultCount; array++)
        arrays[array].set(page.subarray(startOf(array), startOf(array) + length), start);
      total += page[0] + page[1] + page[2] + page[3];
    }
    return total;
  };
}

function assemble(formula: Formula, arrays: number, scalars: number): { program: Program; resultCount: number } {
  const body: Code[] = [];
  let locals = TOTAL + 1;
  const define = (value: Code): Code => {
    body.push(set(locals, value));
    return get(locals++);
  };
  const constant = (value: number): Code => v128.of(new Uint8Array(new Float32Array(LANES).fill(value).buffer));
  const binary =
    (op: (...operands: Code[]) => Code): Binary<Code> =>
    (left, right) =>
      define(op(left, typeof right === 'number' ? constant(right) : right));
  const ops: Arithmetic<Code> = {
    add: binary(f32x4.add),
    sub: binary(f32x4.sub),
    mul: binary(f32x4.mul),
    div: binary(f32x4.div),
    maximum: binary(f32x4.maximum),
    minimum: binary(f32x4.minimum),
    abs: (value) => define(f32x4.abs(value)),
    sqrt: (value) => define(f32x4.sqrt(value)),
    square: (value) => ops.mul(value, value),
  };
  const { results, total } = formula(
    ops,
    Array.from({ length: arrays }, (_, array) => define(v128.load(get(AT), 4 * startOf(array)))),
    Array.from({ length: scalars }, (_, scalar) => define(v128.loadSplat32(i32.small(4 * (LANES + scalar))))),
  );
  // As in TensorFlow, subnormal numbers become 0. Some processors take a hundred times as long over them.
  const flushed = (value: Code): Code => v128.andNot(value, f32x4.below(f32x4.abs(value), constant(SMALLEST_NORMAL)));
  const code = [
    repeatWhile(
      i32.below(get(AT), get(END)),
      ...body,
      ...results.map((result, array) => v128.store(get(AT), flushed(result), 4 * startOf(array))),
      total ? set(TOTAL, f32x4.add(get(TOTAL), total)) : [],
      set(AT, i32.add(get(AT), i32.small(4 * LANES))),
    ),
    v128.store(i32.small(0), get(TOTAL)),
  ];
  const key = code.join();
  if (!programs.has(key)) {
    if (programs.size === MAX_KEPT_PROGRAMS) programs.clear();
    programs.set(key, compile({ parameters: TOTAL, vectors: locals - TOTAL }, code));
  }
  return { program: programs.get(key)!, resultCount: results.length };
}

const addition = kernelOf((ops, [totals, values]) => ({ results: [ops.add(totals, values)] }));
const scaling = kernelOf((ops, [values], [factor]) => ({ results: [ops.mul(values, factor)] }));

export function addTo(totals: Float32Array, values: Float32Array): void {
  addition([totals, values]);
}

export function scale(values: Float32Array, factor: number): void {
  if (factor !== 1) scaling([values], [factor]);
}

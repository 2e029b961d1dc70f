/**
 * Resamples 8-bit pixels of up to four channels with vector instructions. The result is Pillow's, bit for bit,
 * wherever that takes the width before the height: weights are fixed-point numbers, and each pass rounds to bytes.
 */
import { MIB } from '../../../support/numbers.js';
import { type Code, compile, get, i32, PAGE_BYTES, type Program, repeatWhile, set, v128 } from '../../wasm-code.js';
import type { Pixels } from '../png.js';
import type { Taps } from './taps.js';

const FRACTION_BITS = 22;
/** A program's memory never shrinks, so one that has grown past this is not kept. */
const MAX_KEPT_BYTES = 64 * MIB;
/** Whole vectors are read and written past the end of a row. */
const VECTOR_BYTES = 16;
/** An entry of a table is the offset of its first source value, the address of the next entry, and its weights. */
const ENTRY_HEAD_BYTES = 8;

/** The table of rows lies at 0, and is followed by that of columns, the source, the narrowed rows and the result. */
const [COLUMNS, SOURCE, NARROWED, TARGET, SOURCE_STRIDE, NARROWED_STRIDE, ROW_BYTES, CHANNELS] = [
  0, 1, 2, 3, 4, 5, 6, 7,
];
const [SOURCE_END, LINE, TO, X, ENTRY, FROM, TAP, NEXT] = [8, 9, 10, 11, 12, 13, 14, 15];
const [WEIGHT, WIDENED, ONE_HALF, ...TOTALS] = [16, 17, 18, 19, 20, 21, 22];

let kept: Program | undefined;

export function resampleBytes({ data, width, channels }: Pixels, rows: Taps, columns: Taps): Uint8Array {
  const [stride, rowBytes] = [width * channels, columns.firsts.length * channels];
  const source = data.subarray(rows.least * stride, rows.end * stride);
  const [lines, narrowedStride] = [rows.end - rows.least + TOTALS.length, rowBytes + VECTOR_BYTES];
  const columnsAt = tableBytes(rows);
  const sourceAt = columnsAt + tableBytes(columns);
  const narrowedAt = sourceAt + lines * stride + VECTOR_BYTES;
  const targetAt = narrowedAt + lines * narrowedStride;
  const end = targetAt + rows.firsts.length * rowBytes;

  const program = kept ?? assemble();
  const lacking = end + VECTOR_BYTES - program.memory.buffer.byteLength;
  if (lacking > 0) program.memory.grow(Math.ceil(lacking / PAGE_BYTES));
  kept = end <= MAX_KEPT_BYTES ? program : undefined;

  const [memory, words] = [new Uint8Array(program.memory.buffer), new Int32Array(program.memory.buffer)];
  memory.set(source, sourceAt);
  writeTable(words, 0, rows, (first) => (first - rows.least) * narrowedStride);
  writeTable(words, columnsAt, columns, (first) => first * channels);
  const sourceEnd = sourceAt + source.length;
  program.run(columnsAt, sourceAt, narrowedAt, targetAt, stride, narrowedStride, rowBytes, channels, sourceEnd);
  return memory.slice(targetAt, end);
}

function tableBytes({ firsts, weights }: Taps): number {
  return ENTRY_HEAD_BYTES * firsts.length + 4 * weights.length;
}

function writeTable(words: Int32Array, at: number, taps: Taps, offsetOf: (first: number) => number): void {
  const { firsts, starts, weights } = taps;
  for (let index = 0, word = at / 4; index < firsts.length; index++) {
    const head = word;
    word += ENTRY_HEAD_BYTES / 4;
    for (let tap = starts[index]; tap < starts[index + 1]; tap++)
      words[word++] = weights[tap] * 2 ** FRACTION_BITS + Math.sign(weights[tap]) / 2;
    words[head] = offsetOf(firsts[index]);
    words[head + 1] = 4 * word;
  }
}

const advance = (local: number, amount: Code): Code => set(local, i32.add(get(local), amount));
const times = (local: number, count: number): Code => i32.multiply(get(local), i32.small(count));
const whole = (total: number): Code => v128.signedShiftRight32(get(total), i32.small(FRACTION_BITS));
const addWeighted = (total: number, values: Code): Code =>
  set(total, v128.add32(get(total), v128.multiply32(values, get(WEIGHT))));

/** Starts the totals afresh, and runs `body` for each weight of `ENTRY`. */
function eachTap(origin: Code, step: number, body: Code[]): Code[] {
  return [
    ...TOTALS.map((total) => set(total, get(ONE_HALF))),
    set(FROM, i32.add(origin, i32.load(get(ENTRY)))),
    set(NEXT, i32.load(get(ENTRY), 4)),
    set(TAP, i32.add(get(ENTRY), i32.small(ENTRY_HEAD_BYTES))),
    repeatWhile(
      i32.below(get(TAP), get(NEXT)),
      set(WEIGHT, v128.loadSplat32(get(TAP))),
      ...body,
      advance(FROM, get(step)),
      advance(TAP, i32.small(4)),
    ),
  ];
}

/** A vector holds the channels of a pixel, and each total is for another row. */
function resampleWidth(): Code[] {
  const addPixel = (total: number, row: number): Code =>
    addWeighted(total, v128.widenLow16(v128.loadWidened(i32.add(get(FROM), times(SOURCE_STRIDE, row)))));
  const storePixel = (total: number, row: number): Code[] => [
    set(total, v128.narrow32(whole(total), whole(total))),
    v128.storeLow32(
      i32.add(i32.add(get(TO), get(X)), times(NARROWED_STRIDE, row)),
      v128.narrow16(get(total), get(total)),
    ),
  ];
  return [
    set(LINE, get(SOURCE)),
    set(TO, get(NARROWED)),
    repeatWhile(
      i32.below(get(LINE), get(SOURCE_END)),
      set(ENTRY, get(COLUMNS)),
      set(X, i32.small(0)),
      repeatWhile(
        i32.below(get(X), get(ROW_BYTES)),
        ...eachTap(get(LINE), CHANNELS, TOTALS.map(addPixel)),
        ...TOTALS.flatMap(storePixel),
        set(ENTRY, get(NEXT)),
        advance(X, get(CHANNELS)),
      ),
      advance(LINE, times(SOURCE_STRIDE, TOTALS.length)),
      advance(TO, times(NARROWED_STRIDE, TOTALS.length)),
    ),
  ];
}

/** The totals hold sixteen neighbouring values of a row. */
function resampleHeight(): Code[] {
  const addHalf = (half: number): Code[] => [
    set(WIDENED, v128.loadWidened(get(FROM), 8 * half)),
    addWeighted(TOTALS[2 * half], v128.widenLow16(get(WIDENED))),
    addWeighted(TOTALS[2 * half + 1], v128.widenHigh16(get(WIDENED))),
  ];
  const halves = [0, 2].map((first) => v128.narrow32(whole(TOTALS[first]), whole(TOTALS[first + 1])));
  return [
    set(ENTRY, i32.small(0)),
    repeatWhile(
      i32.below(get(ENTRY), get(COLUMNS)),
      set(X, i32.small(0)),
      repeatWhile(
        i32.below(get(X), get(ROW_BYTES)),
        ...eachTap(i32.add(get(NARROWED), get(X)), NARROWED_STRIDE, [0, 1].flatMap(addHalf)),
        v128.store(i32.add(get(TARGET), get(X)), v128.narrow16(...halves)),
        advance(X, i32.small(VECTOR_BYTES)),
      ),
      set(ENTRY, get(NEXT)),
      advance(TARGET, get(ROW_BYTES)),
    ),
  ];
}

function assemble(): Program {
  return compile({ parameters: NEXT + 1, vectors: 3 + TOTALS.length }, [
    set(ONE_HALF, v128.shiftLeft32(v128.splat32(i32.small(1)), i32.small(FRACTION_BITS - 1))),
    ...resampleWidth(),
    ...resampleHeight(),
  ]);
}

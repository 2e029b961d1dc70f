// The values of a data page, in every encoding.

import type { SchemaElement } from 'hyparquet';
import type { BytesBuilder, ColumnBuilder, NumberBuilder } from '../../../columns/builders.js';
import { bytesColumn, evenOffsets, type LeafColumn, numberColumn, wordsOf } from '../../../columns/column.js';
import { appendDecoded } from '../../../columns/dictionary.js';
import { type Dtype, DTYPES, isNumeric, numbersIn, type TypedArray } from '../../../columns/dtypes.js';
import { ByteCursor, ByteSink } from '../../../support/bytes.js';
import { clamp } from '../../../support/numbers.js';
import { bitsAt, readHybrid, unpackBits } from './hybrid.js';

export type LeafBuilder = NumberBuilder | BytesBuilder;

/** Moves a page's next `count` values into a builder, or skips them if there is none. */
export type ValueSource = (count: number, target?: LeafBuilder) => void;

const PHYSICAL_DTYPES: Record<string, Dtype> = {
  BOOLEAN: 'bool',
  INT32: 'int32',
  INT64: 'int64',
  FLOAT: 'float32',
  DOUBLE: 'float64',
};
const INT96_BYTES = 12;

/** By their numbers in the format. */
export const ENCODINGS = {
  PLAIN: 0,
  PLAIN_DICTIONARY: 2,
  RLE: 3,
  BIT_PACKED: 4,
  DELTA_BINARY_PACKED: 5,
  DELTA_LENGTH_BYTE_ARRAY: 6,
  DELTA_BYTE_ARRAY: 7,
  RLE_DICTIONARY: 8,
  BYTE_STREAM_SPLIT: 9,
};

export function physicalDtype({ type }: SchemaElement): Dtype {
  return PHYSICAL_DTYPES[type ?? ''] ?? 'bytes';
}

/** Gives physical values. */
export function valueSource(encoding: number, cursor: ByteCursor, count: number, element: SchemaElement): ValueSource {
  const dtype = physicalDtype(element);
  if (encoding === ENCODINGS.PLAIN && element.type === 'BYTE_ARRAY') return plainByteArrays(cursor);
  if (encoding === ENCODINGS.DELTA_BYTE_ARRAY && dtype === 'bytes') return prefixedByteArrays(cursor, count);
  const column = decodeWhole(encoding, cursor, count, element);
  let next = 0;
  return (taken, target: ColumnBuilder | undefined) => {
    target?.append(column, next, next + taken);
    next += taken;
  };
}

export function dictionarySource(cursor: ByteCursor, count: number, dictionary: LeafColumn): ValueSource {
  const codes = new Int32Array(count);
  readHybrid(cursor, cursor.take(1)[0], codes, dictionary.length - 1);
  let next = 0;
  return (taken, target) => {
    if (target) appendDecoded(target, dictionary, codes, next, next + taken);
    next += taken;
  };
}

function plainByteArrays(cursor: ByteCursor): ValueSource {
  return (count, target) => {
    for (let index = 0; index < count; index++) {
      const start = cursor.skip(cursor.uint32());
      (target as BytesBuilder | undefined)?.addRange(cursor.view, start, cursor.at);
    }
  };
}

/** Each value starts with some bytes of the one before, so a page may stand for far more than its size. */
function prefixedByteArrays(cursor: ByteCursor, count: number): ValueSource {
  const [prefixes, suffixes] = [0, 1].map(() => readDeltas(cursor, count, 'int32'));
  const value = new ByteSink();
  let next = 0;
  return (taken, target) => {
    for (const end = next + taken; next < end; next++) {
      const prefix = Number(prefixes[next]);
      if (prefix < 0 || prefix > value.length) throw new Error('a value shares more with the one before than that has');
      const start = cursor.skip(Number(suffixes[next]));
      value.length = prefix;
      value.reserve(cursor.at - start);
      value.putRange(cursor.view, start, cursor.at);
      (target as BytesBuilder | undefined)?.addRange(value.view, 0, value.length);
    }
  };
}

function decodeWhole(encoding: number, cursor: ByteCursor, count: number, element: SchemaElement): LeafColumn {
  const dtype = physicalDtype(element);
  const fixedWidth = element.type === 'INT96' ? INT96_BYTES : element.type_length;
  const width = isNumeric(dtype) ? DTYPES[dtype].bytes : (fixedWidth ?? NaN);
  const evenly = (bytes: Buffer): LeafColumn =>
    isNumeric(dtype)
      ? numberColumn(dtype, numbersIn(bytes, dtype))
      : bytesColumn('bytes', evenOffsets(count, width), bytes);

  if (dtype === 'bool' && (encoding === ENCODINGS.PLAIN || encoding === ENCODINGS.RLE)) {
    const values = new Uint8Array(count);
    if (encoding === ENCODINGS.RLE) readHybrid(new ByteCursor(cursor.take(cursor.uint32())), 1, values, 1);
    else unpackBits(cursor.view, cursor.skip(Math.ceil(count / 8)), 1, values, 0, count);
    return numberColumn(dtype, values);
  }
  if (encoding === ENCODINGS.PLAIN) return evenly(cursor.take(count * width));
  if (encoding === ENCODINGS.BYTE_STREAM_SPLIT) return evenly(interleave(cursor.take(count * width), count, width));
  if (encoding === ENCODINGS.DELTA_BINARY_PACKED && (dtype === 'int32' || dtype === 'int64'))
    return numberColumn(dtype, readDeltas(cursor, count, dtype));
  if (encoding === ENCODINGS.DELTA_LENGTH_BYTE_ARRAY && dtype === 'bytes') {
    const [lengths, offsets] = [readDeltas(cursor, count, 'int32') as Int32Array, new Int32Array(count + 1)];
    offsets[0] = cursor.at;
    for (let index = 0; index < count; index++) offsets[index + 1] = cursor.skip(lengths[index]) + lengths[index];
    return bytesColumn(dtype, offsets, cursor.bytes);
  }
  const name = Object.entries(ENCODINGS).find(([, number]) => number === encoding)?.[0] ?? encoding;
  throw new Error(`the encoding ${name} cannot be read for ${element.type}`);
}

function interleave(streams: Buffer, count: number, width: number): Buffer {
  const bytes = Buffer.allocUnsafeSlow(streams.length);
  for (let stream = 0, from = 0; stream < width; stream++)
    for (let index = 0; index < count; index++) bytes[index * width + stream] = streams[from++];
  return bytes;
}

/** Blocks of differences, each block with its least, and bit-packed in miniblocks. Sums wrap around, as the writer's did. */
function readDeltas(cursor: ByteCursor, count: number, dtype: 'int32' | 'int64'): TypedArray {
  const [blockSize, miniblocks, stated] = [cursor.varint(), cursor.varint(), cursor.varint()];
  const miniblockSize = blockSize / miniblocks;
  if (stated !== count || !(miniblockSize > 0 && miniblockSize % 8 === 0))
    throw new Error('a page has a damaged header of its differences');
  const values = new DTYPES[dtype].array(count);
  const [words, stride] = [wordsOf(values), dtype === 'int64' ? 2 : 1];
  let [low, high] = zigzagWords(cursor);
  let done = 0;
  const store = (): void => {
    if (stride === 2) words[2 * done + 1] = high;
    words[stride * done++] = low;
  };
  for (store(); done < count;) {
    const [leastLow, leastHigh] = zigzagWords(cursor);
    for (const width of cursor.take(miniblocks)) {
      if (done === count) break;
      if (width > 64) throw new Error(`a bit width is ${width}`);
      const used = Math.min(miniblockSize, count - done);
      // The last miniblock of a page may lack its padding.
      const size = clamp(cursor.bytes.length - cursor.at, Math.ceil((used * width) / 8), (miniblockSize * width) / 8);
      for (let index = 0, bit = cursor.skip(size) * 8; index < used; index++, bit += width) {
        const total = low + leastLow + (width > 0 ? bitsAt(cursor.view, bit, Math.min(width, 32)) : 0);
        high =
          (high +
            leastHigh +
            Math.floor(total / 2 ** 32) +
            (width > 32 ? bitsAt(cursor.view, bit + 32, width - 32) : 0)) >>>
          0;
        low = total >>> 0;
        store();
      }
    }
  }
  return values;
}

/** A zigzag varint as two unsigned words. */
function zigzagWords(cursor: ByteCursor): [low: number, high: number] {
  let raw = 0n;
  for (let shift = 0n, byte = 0x80; byte > 0x7f && shift < 70n; shift += 7n) {
    byte = cursor.bytes[cursor.skip(1)];
    raw |= BigInt(byte & 0x7f) << shift;
  }
  const value = (raw >> 1n) ^ -(raw & 1n);
  return [Number(BigInt.asUintN(32, value)), Number(BigInt.asUintN(32, value >> 32n))];
}

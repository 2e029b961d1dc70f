// Some values of an Arrow array as a column. Text is not checked for being UTF-8.

import { builderFor, BytesBuilder, ListBuilder } from '../../columns/builders.js';
import { featureNames } from '../../columns/column-names.js';
import {
  type BytesColumn,
  bytesColumn,
  type Column,
  evenOffsets,
  listColumn,
  numberColumn,
  structColumn,
  typeOf,
} from '../../columns/column.js';
import { DTYPES, type IntegerDtype, numbersIn } from '../../columns/dtypes.js';
import { hasNulls } from '../../columns/nulls.js';
import { asDoubles } from '../../columns/values.js';
import { viewOf } from '../../support/bytes.js';
import { limit, limitError } from '../../support/limits.js';
import type { ArrowArray, ArrowBuffer } from './body.js';
import { fixedColumn } from './fixed-width.js';
import { valuesAt, withEmptyNulls } from './picking.js';

/** Gives the values of the dictionary with this number. */
export type Dictionaries = (id: number) => Promise<Column>;

const VIEW_BYTES = 16;
const INLINE_BYTES = 12;

/** Values `[start, end)`. */
export async function readArray(array: ArrowArray, start: number, end: number, known: Dictionaries): Promise<Column> {
  if (!(start >= 0 && start <= end && end <= array.length)) throw outOfRange();
  checkSize(end - start);
  const { layout } = array.field.type;
  const hasMarks = array.nulls > 0 && (array.field.dictionary || (layout !== 'null' && layout !== 'runs'));
  const valid = hasMarks ? await readBits(array.buffers[0], start, end) : undefined;
  const column = await readSlots(array, start, end, valid, known);
  return hasNulls(column) ? withEmptyNulls(column) : { ...column, valid: undefined };
}

async function readSlots(
  array: ArrowArray,
  start: number,
  end: number,
  valid: Uint8Array | undefined,
  known: Dictionaries,
): Promise<Column> {
  const { field, buffers, children } = array;
  const [{ type, dictionary }, count] = [field, end - start];
  if (dictionary)
    return valuesAt(await known(dictionary.id), await readIntegers(buffers[1], dictionary.codes, start, end), valid);
  switch (type.layout) {
    case 'null':
      return bytesColumn('text', new Int32Array(count + 1), Buffer.alloc(0), new Uint8Array(count));
    case 'bits':
      return numberColumn('bool', await readBits(buffers[1], start, end), valid);
    case 'fixed':
      return fixedColumn(type, await buffers[1].read(start * type.width, end * type.width), count, valid);
    case 'bytes': {
      const { offsets, first, last } = await readOffsets(buffers[1], type.offsetBytes, start, end);
      return bytesColumn(type.dtype, offsets, await buffers[2].read(first, last), valid);
    }
    case 'bytesView':
      return { ...(await readByteViews(buffers, start, end, valid)), dtype: type.dtype };
    case 'list': {
      const { offsets, first, last } = await readOffsets(buffers[1], type.offsetBytes, start, end);
      return listColumn(offsets, await readArray(children[0], first, last, known), valid);
    }
    case 'listView':
      return readListViews(array, type.offsetBytes === 4 ? 'int32' : 'int64', start, end, valid, known);
    case 'fixedList': {
      const items = await readArray(children[0], start * type.size, end * type.size, known);
      return listColumn(evenOffsets(count, type.size), items, valid);
    }
    case 'struct': {
      const fields: Column[] = [];
      for (const child of children) fields.push(await readArray(child, start, end, known));
      return structColumn(featureNames(field.children.map(({ name }) => name)), fields, count, valid);
    }
    case 'runs':
      return readRuns(children[0], children[1], start, end, known);
    case 'union':
      throw new Error('a column is a union');
  }
}

async function readBits(buffer: ArrowBuffer, start: number, end: number): Promise<Uint8Array> {
  const bytes = await buffer.read(Math.floor(start / 8), Math.ceil(end / 8));
  const bits = new Uint8Array(end - start);
  for (let index = 0, at = start % 8; index < bits.length; index++, at++)
    bits[index] = (bytes[at >> 3] >> (at & 7)) & 1;
  return bits;
}

/** One that is too large to be exact is also too large to point at anything. */
async function readIntegers(
  buffer: ArrowBuffer,
  dtype: IntegerDtype,
  start: number,
  end: number,
): Promise<ArrayLike<number>> {
  const { bytes } = DTYPES[dtype];
  const values = numbersIn(await buffer.read(start * bytes, end * bytes), dtype);
  return asDoubles(numberColumn(dtype, values)) ?? Array.from(values as BigInt64Array, Number);
}

/** The offsets count from `first`. */
async function readOffsets(
  buffer: ArrowBuffer,
  width: 4 | 8,
  start: number,
  end: number,
): Promise<{ offsets: Int32Array; first: number; last: number }> {
  const offsets = new Int32Array(end - start + 1);
  if (start === end) return { offsets, first: 0, last: 0 };
  const stored = await readIntegers(buffer, width === 4 ? 'int32' : 'int64', start, end + 1);
  const [first, last] = [stored[0], stored[end - start]];
  for (let index = 1; index < offsets.length; index++) {
    if (stored[index] < stored[index - 1]) throw outOfRange();
    offsets[index] = stored[index] - first;
  }
  checkSize(last - first);
  return { offsets, first, last };
}

/** A view is a length and then a short value itself, or else a prefix, the number of a buffer and an offset in it. */
async function readByteViews(
  [, views, ...data]: ArrowBuffer[],
  start: number,
  end: number,
  valid: Uint8Array | undefined,
): Promise<BytesColumn> {
  const view = viewOf(await views.read(start * VIEW_BYTES, end * VIEW_BYTES));
  const builder = new BytesBuilder('bytes');
  for (let index = 0, at = 0; index < end - start; index++, at += VIEW_BYTES) {
    const length = view.getUint32(at, true);
    if (valid?.[index] === 0) builder.addNull();
    else if (length <= INLINE_BYTES) builder.addRange(view, at + 4, at + 4 + length);
    else {
      const [buffer, offset] = [data[view.getUint32(at + 8, true)], view.getUint32(at + 12, true)];
      if (!buffer) throw outOfRange();
      builder.addBytes(await buffer.read(offset, offset + length));
    }
  }
  return builder.view();
}

async function readListViews(
  { buffers, children: [child] }: ArrowArray,
  dtype: IntegerDtype,
  start: number,
  end: number,
  valid: Uint8Array | undefined,
  known: Dictionaries,
): Promise<Column> {
  const offsets = await readIntegers(buffers[1], dtype, start, end);
  const sizes = await readIntegers(buffers[2], dtype, start, end);
  const builder = new ListBuilder(builderFor(typeOf(await readArray(child, 0, 0, known))));
  for (let index = 0; index < end - start; index++) {
    if (valid?.[index] === 0) {
      builder.addNull();
      continue;
    }
    builder.items.append(await readArray(child, offsets[index], offsets[index] + sizes[index], known));
    builder.endValue();
  }
  return builder.view();
}

/** Each value stands for the slots up to its end. */
async function readRuns(
  ends: ArrowArray,
  values: ArrowArray,
  start: number,
  end: number,
  known: Dictionaries,
): Promise<Column> {
  const endsIn = async (from: number, to: number): Promise<ArrayLike<number>> => {
    const column = await readArray(ends, from, to, known);
    return (column.kind === 'number' && asDoubles(column)) || Promise.reject(outOfRange());
  };
  let first = 0;
  for (let most = ends.length; first < most;) {
    const middle = Math.floor((first + most) / 2);
    if ((await endsIn(middle, middle + 1))[0] <= start) first = middle + 1;
    else most = middle;
  }
  const [near, codes] = [await endsIn(first, Math.min(ends.length, first + end - start)), new Int32Array(end - start)];
  let run = 0;
  for (let index = 0; index < codes.length; index++) {
    while (near[run] <= start + index) run++;
    codes[index] = run;
  }
  return valuesAt(await readArray(values, first, first + (start < end ? run + 1 : 0), known), codes);
}

/** The values of several records of the largest size may be read together. */
function checkSize(count: number): void {
  if (count > 2 ** 20 && count / 4 > limit('RECORD_BYTES'))
    throw limitError('RECORD_BYTES', `a quarter of the ${count} values of some rows`);
}

function outOfRange(): Error {
  return new Error('a column points outside its values');
}

import { isAscii, isUtf8 } from 'node:buffer';
import { narrowInteger } from '../support/numbers.js';
import type { Row } from '../support/objects.js';
import { structReader } from '../support/unrolled.js';
import { type Batch, type BytesColumn, type Column, type NumberColumn, wordsOf } from './column.js';
import { isWide } from './dtypes.js';
import { bytesAt, contentOf, isText, itemsOf, offsetsFromZero } from './slices.js';

/** Columns as JavaScript values, for users' code. */

export type ValueReader = (index: number) => unknown;

/**
 * Text is a string, bytes are a Buffer, an integer is a number or, past 2^53, a bigint, lists are arrays, and a missing
 * value is null. Text that is not UTF-8 is a Buffer. No value shares memory with the column.
 */
export function valueReader(column: Column): ValueReader {
  const read = presentReader(column);
  const { valid } = column;
  return valid ? (index) => (valid[index] === 0 ? null : read(index)) : read;
}

export function valuesOf(column: Column): unknown[] {
  const read = valueReader(column);
  const values = new Array<unknown>(column.length);
  for (let index = 0; index < values.length; index++) values[index] = read(index);
  return values;
}

export function rowsOf(batch: Batch): Row[] {
  return valuesOf(batch) as Row[];
}

/** Any numbers as doubles, or undefined if one would change. */
export function asDoubles({ dtype, values, length }: NumberColumn): ArrayLike<number> | undefined {
  if (!isWide(dtype)) return values as ArrayLike<number>;
  const [words, doubles] = [wordsOf(values), new Float64Array(length)];
  const leastHigh = dtype === 'int64' ? 1 - 2 ** 21 : 0;
  for (let index = 0; index < length; index++) {
    const high = words[2 * index + 1];
    if (high < leastHigh || high >= 2 ** 21) return undefined;
    doubles[index] = high * 2 ** 32 + (words[2 * index] >>> 0);
  }
  return doubles;
}

function presentReader(column: Column): ValueReader {
  if (column.kind === 'number') return numberReader(column);
  if (column.kind === 'struct') return structReader(column.names, column.fields.map(valueReader));
  const offsets = offsetsFromZero(column);
  if (column.kind === 'bytes') return bytesReader(column, offsets);
  const readItem = valueReader(itemsOf(column));
  return (index) => {
    const items: unknown[] = [];
    for (let at = offsets[index]; at < offsets[index + 1]; at++) items.push(readItem(at));
    return items;
  };
}

function numberReader({ dtype, values }: NumberColumn): ValueReader {
  if (dtype === 'bool') return (index) => values[index] !== 0;
  if (!isWide(dtype)) return (index) => values[index];
  const words = wordsOf(values);
  return (index) => {
    const low = words[2 * index];
    return words[2 * index + 1] === 0 && low >= 0 ? low : narrowInteger(values[index] as bigint);
  };
}

function bytesReader(column: BytesColumn, offsets: Int32Array): ValueReader {
  const content = contentOf(column);
  if (column.dtype === 'bytes') {
    const copy = Buffer.from(content);
    return (index) => copy.subarray(offsets[index], offsets[index + 1]);
  }
  if (!isAscii(content)) {
    if (isText(column)) return (index) => content.toString('utf8', offsets[index], offsets[index + 1]);
    return (index) => {
      const bytes = bytesAt(column, index);
      return isUtf8(bytes) ? bytes.toString() : Buffer.from(bytes);
    };
  }
  // Cutting a string is several times quicker than a call into native code for each value.
  const text = content.toString('latin1');
  return (index) => text.slice(offsets[index], offsets[index + 1]);
}

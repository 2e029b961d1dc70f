import { asBuffer } from '../support/bytes.js';
import { bytesColumn, type Column, listColumn, numberColumn, structColumn, wordsOf } from './column.js';
import { newLike, type TypedArray } from './dtypes.js';

/** Files store only the values that are there, while a column has a slot for each. These go between the two. */

export function hasNulls({ valid }: Column): boolean {
  return valid !== undefined && asBuffer(valid).includes(0);
}

/** For each slot, how many values before it are there, and last their total. */
export function presentOffsets(valid: Uint8Array): Int32Array {
  const offsets = new Int32Array(valid.length + 1);
  for (let index = 0; index < valid.length; index++) offsets[index + 1] = offsets[index] + valid[index];
  return offsets;
}

/** The values that are there. Bytes and items are not copied. */
export function dropNulls<Kind extends Column>(column: Kind): Kind;
export function dropNulls(column: Column): Column {
  if (!column.valid) return column;
  const bare = { ...column, valid: undefined };
  return hasNulls(column) ? keepSlots(bare, column.valid, countOnes(column.valid)) : bare;
}

/** The opposite of `dropNulls`: puts the values into the slots that `valid` marks. */
export function spreadOver<Kind extends Column>(column: Kind, valid: Uint8Array): Kind;
export function spreadOver(column: Column, valid: Uint8Array): Column {
  if (column.length === valid.length) return column;
  const own = column.valid ? spread(column.valid, valid) : valid;
  switch (column.kind) {
    case 'number':
      return numberColumn(column.dtype, spread(column.values, valid), own);
    case 'bytes':
      return bytesColumn(column.dtype, spreadOffsets(column.offsets, valid), column.bytes, own);
    case 'list':
      return listColumn(spreadOffsets(column.offsets, valid), column.items, own);
    case 'struct': {
      const fields = column.fields.map((field) => spreadOver(field, valid));
      return structColumn(column.names, fields, valid.length, own);
    }
  }
}

export function countOnes(mask: Uint8Array): number {
  let count = 0;
  for (let index = 0; index < mask.length; index++) count += mask[index];
  return count;
}

function keepSlots(column: Column, mask: Uint8Array, count: number): Column {
  const valid = column.valid && keep(column.valid, mask, count);
  switch (column.kind) {
    case 'number':
      return numberColumn(column.dtype, keep(column.values, mask, count), valid);
    case 'bytes':
      return bytesColumn(column.dtype, keepOffsets(column.offsets, mask, count), column.bytes, valid);
    case 'list': {
      const list = listColumn(keepOffsets(column.offsets, mask, count), column.items, valid);
      if (!column.emptyShapes) return list;
      const places = presentOffsets(mask);
      return { ...list, emptyShapes: new Map(Array.from(column.emptyShapes, ([at, shape]) => [places[at], shape])) };
    }
    case 'struct': {
      const fields = column.fields.map((field) => keepSlots(field, mask, count));
      return structColumn(column.names, fields, count, valid);
    }
  }
}

function keep<Values extends TypedArray>(values: Values, mask: Uint8Array, count: number): Values {
  // The spare slot lets the loop write without a branch, which gaps at random would mispredict.
  const kept = newLike(values, count + 1);
  if (values.BYTES_PER_ELEMENT === 8) {
    const [from, to] = [wordsOf(values), wordsOf(kept)];
    for (let index = 0, at = 0; index < mask.length; at += 2 * mask[index++]) {
      to[at] = from[2 * index];
      to[at + 1] = from[2 * index + 1];
    }
  } else {
    for (let index = 0, at = 0; index < mask.length; at += mask[index++]) kept[at] = values[index];
  }
  return kept.subarray(0, count) as Values;
}

function spread<Values extends TypedArray>(values: Values, mask: Uint8Array): Values {
  const slots = newLike(values, mask.length);
  if (values.BYTES_PER_ELEMENT === 8) {
    const [from, to] = [wordsOf(values), wordsOf(slots)];
    for (let index = 0, at = 0; at < from.length; at += 2 * mask[index++]) {
      to[2 * index] = from[at] & -mask[index];
      to[2 * index + 1] = from[at + 1] & -mask[index];
    }
  } else {
    for (let index = 0, at = 0; index < mask.length; index++) if (mask[index]) slots[index] = values[at++];
  }
  return slots;
}

function keepOffsets(offsets: Int32Array, mask: Uint8Array, count: number): Int32Array {
  const kept = new Int32Array(count + 1);
  for (let index = 0, at = 0; index < mask.length; at += mask[index++]) kept[at] = offsets[index];
  kept[count] = offsets[mask.length];
  return kept;
}

function spreadOffsets(offsets: Int32Array, mask: Uint8Array): Int32Array {
  const slots = new Int32Array(mask.length + 1);
  slots[0] = offsets[0];
  for (let index = 0, at = 0; index < mask.length; index++) slots[index + 1] = offsets[(at += mask[index])];
  return slots;
}

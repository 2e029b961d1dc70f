// Makes columns of chosen values of others.

import { builderFor, leafBuilder } from '../../columns/builders.js';
import { type Column, typeOf } from '../../columns/column.js';
import { appendDecoded } from '../../columns/dictionary.js';
import { dropNulls, spreadOver } from '../../columns/nulls.js';

/** The values at these places. Where `valid` marks a missing one, its code may be anything. */
export function valuesAt(values: Column, codes: ArrayLike<number>, valid?: Uint8Array): Column {
  const present = new Int32Array(codes.length);
  let count = 0;
  for (let index = 0; index < codes.length; index++) {
    if (valid?.[index] === 0) continue;
    if (!(codes[index] >= 0 && codes[index] < values.length)) throw new Error('a code points outside its dictionary');
    present[count++] = codes[index];
  }
  const picked = pick(values, present.subarray(0, count));
  return valid ? spreadOver(picked, valid) : picked;
}

function pick(values: Column, codes: Int32Array): Column {
  if ('dtype' in values && !values.valid) {
    const builder = leafBuilder(values.dtype);
    appendDecoded(builder, values, codes, 0, codes.length);
    return builder.view();
  }
  const builder = builderFor(typeOf(values));
  for (const code of codes) builder.append(values, code, code + 1);
  return builder.view();
}

/** Arrow lets anything lie under a null, where a column has a zero, no bytes or no items. */
export function withEmptyNulls(column: Column): Column {
  const valid = column.valid!;
  if (column.kind === 'number') return spreadOver(dropNulls(column), valid);
  if (column.kind !== 'struct') {
    const { offsets } = column;
    if (valid.every((isThere, index) => isThere || offsets[index] === offsets[index + 1])) return column;
  }
  const builder = builderFor(typeOf(column));
  for (let start = 0; start < valid.length;) {
    const gap = valid.indexOf(0, start);
    const end = gap < 0 ? valid.length : gap;
    if (start < end) builder.append(column, start, end);
    if (gap >= 0) builder.addNull();
    start = end + 1;
  }
  return builder.view();
}

// Arrow's values of a fixed width as our dtypes. Whatever has no exact number type becomes exact text, as from Parquet.

import { BytesBuilder } from '../../columns/builders.js';
import { bytesColumn, evenOffsets, type LeafColumn, numberColumn } from '../../columns/column.js';
import { type Dtype, numbersIn } from '../../columns/dtypes.js';
import { halfToFloat } from '../../support/numbers.js';
import { formatDate, formatDecimal, formatTime, formatTimestamp, formatUuid } from '../logical/text.js';
import { fractionDigitsOf, type LogicalType } from '../logical/types.js';

interface FixedType {
  dtype: Dtype;
  width: number;
  logical?: LogicalType;
}

const MILLISECONDS_PER_DAY = 86_400_000n;

/** The slots of missing values may hold anything. */
export function fixedColumn(type: FixedType, bytes: Buffer, count: number, valid?: Uint8Array): LeafColumn {
  const { dtype, width, logical } = type;
  if (dtype === 'bytes') return bytesColumn(dtype, evenOffsets(count, width), bytes, valid);
  if (logical?.type === 'float16')
    return numberColumn('float32', Float32Array.from(numbersIn(bytes, 'uint16') as Uint16Array, halfToFloat), valid);
  if (dtype !== 'text') return numberColumn(dtype, numbersIn(bytes, dtype), valid);
  const [builder, format] = [new BytesBuilder(dtype), formatterOf(type, bytes)];
  for (let index = 0; index < count; index++) {
    if (valid?.[index] === 0) builder.addNull();
    else builder.addText(format(index * width));
  }
  return builder.view();
}

function formatterOf({ width, logical }: FixedType, bytes: Buffer): (at: number) => string {
  const ticksAt = (at: number): bigint => (width === 4 ? BigInt(bytes.readInt32LE(at)) : bytes.readBigInt64LE(at));
  if (logical?.type === 'decimal')
    return (at) => formatDecimal(Buffer.from(bytes.subarray(at, at + width)).reverse(), logical.scale);
  if (logical?.type === 'date') return (at) => formatDate(Number(width === 4 ? ticksAt(at) : wholeDays(ticksAt(at))));
  if (logical?.type !== 'time' && logical?.type !== 'timestamp')
    return (at) => formatUuid(bytes.subarray(at, at + width));
  const [digits, factor] = [fractionDigitsOf(logical.unit), logical.unit === 's' ? 1000n : 1n];
  if (logical.type === 'time') return (at) => formatTime(ticksAt(at) * factor, digits);
  return (at) => formatTimestamp(ticksAt(at) * factor, digits) + (logical.zone ? 'Z' : '');
}

function wholeDays(milliseconds: bigint): bigint {
  if (milliseconds % MILLISECONDS_PER_DAY !== 0n) throw new Error('a column of dates holds a time of day');
  return milliseconds / MILLISECONDS_PER_DAY;
}

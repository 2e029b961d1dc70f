/** Parquet's primitive types as our dtypes. Whatever has no exact number type becomes exact text. */
import type { SchemaElement } from 'hyparquet';
import type { BytesBuilder, NumberBuilder } from '../../../columns/builders.js';
import type { BytesColumn, LeafColumn, NumberColumn } from '../../../columns/column.js';
import { type Dtype, DTYPE_NAMES, isInteger, isWide, numbersIn } from '../../../columns/dtypes.js';
import { contentOf } from '../../../columns/slices.js';
import { valuesOf } from '../../../columns/values.js';
import { halfToFloat, type Integer } from '../../../support/numbers.js';
import { show } from '../../../support/text.js';
import {
  formatDate,
  formatDecimal,
  formatTime,
  formatTimestamp,
  formatUuid,
  SECONDS_PER_DAY,
} from '../../logical/text.js';
import { fractionDigitsOf, type LogicalType, MAX_DECIMAL_DIGITS, type TimeUnit } from '../../logical/types.js';
import { type LeafBuilder, physicalDtype } from './values.js';

export interface ScalarType {
  /** Undefined for Parquet's null type, which has no values. */
  dtype: Dtype | undefined;
  logical?: LogicalType;
  /** Appends physical values to a builder of the dtype. Left out where they are the same. */
  convert?: (physical: LeafColumn, target: LeafBuilder) => void;
}

const UNITS: Record<string, TimeUnit> = { MILLIS: 'ms', MICROS: 'us', NANOS: 'ns' };
/** Far more digits than any writer allows. */
const MAX_SCALE = 20_000;
const JULIAN_DAY_OF_1970 = 2_440_588;

export function scalarTypeOf(element: SchemaElement): ScalarType {
  const { type, logical_type: logical, converted_type: converted = '' } = element;
  const annotation: string = logical?.type ?? converted;
  if (annotation === 'NULL') return { dtype: undefined, convert: () => {} };
  if (annotation === 'DECIMAL') {
    const scale = logical?.type === 'DECIMAL' ? logical.scale : (element.scale ?? 0);
    const precision = logical?.type === 'DECIMAL' ? logical.precision : (element.precision ?? 0);
    if (!(Math.abs(scale) <= MAX_SCALE)) throw new Error(`column ${show(element.name)} has the scale ${scale}`);
    const isUsual = scale >= 0 && precision >= Math.max(1, scale) && precision <= MAX_DECIMAL_DIGITS;
    return asText(
      (raw: Integer | Uint8Array) => formatDecimal(raw, scale),
      isUsual ? { type: 'decimal', precision, scale } : undefined,
    );
  }
  if (annotation === 'DATE') return asText(formatDate, { type: 'date' });
  if (type === 'INT96') return asText(formatInt96, { type: 'timestamp', unit: 'ns' });
  if (annotation.startsWith('TIME')) {
    const unit = UNITS[logical && 'unit' in logical ? logical.unit : converted.split('_')[1]];
    const isUtc = !(logical && 'isAdjustedToUTC' in logical && !logical.isAdjustedToUTC);
    const [digits, ending] = [fractionDigitsOf(unit), isUtc ? 'Z' : ''];
    const isTimestamp = annotation.startsWith('TIMESTAMP');
    const format = isTimestamp ? formatTimestamp : formatTime;
    return asText(
      (raw: Integer) => format(BigInt(raw), digits) + ending,
      isTimestamp ? { type: 'timestamp', unit, ...(isUtc && { zone: 'UTC' }) } : { type: 'time', unit, isUtc },
    );
  }
  if (annotation === 'UUID') return asText(formatUuid);
  if (annotation === 'FLOAT16') return { dtype: 'float32', logical: { type: 'float16' }, convert: convertHalves };

  const dtype = physicalDtype(element);
  if (dtype === 'bytes') return { dtype: ['STRING', 'UTF8', 'ENUM', 'JSON'].includes(annotation) ? 'text' : dtype };
  if (!isInteger(dtype)) return { dtype };
  const isUnsigned = logical?.type === 'INTEGER' ? !logical.isSigned : converted.startsWith('UINT');
  const bits = logical?.type === 'INTEGER' ? logical.bitWidth : (/INT_(\d+)/.exec(converted)?.[1] ?? dtype.slice(3));
  const own = `${isUnsigned ? 'u' : ''}int${bits}` as Dtype;
  if (!DTYPE_NAMES.includes(own) || isWide(own) !== isWide(dtype))
    throw new Error(`column ${show(element.name)} is ${own}, stored as ${type}`);
  return own === dtype ? { dtype } : { dtype: own, convert: convertIntegers };
}

function asText<Raw>(format: (raw: Raw) => string, logical?: LogicalType): ScalarType {
  return {
    dtype: 'text',
    logical,
    convert(physical, target) {
      for (const raw of valuesOf(physical)) (target as BytesBuilder).addText(format(raw as Raw));
    },
  };
}

function convertHalves(physical: LeafColumn, target: LeafBuilder): void {
  const halves = numbersIn(contentOf(physical as BytesColumn), 'uint16') as Uint16Array;
  for (const bits of halves) (target as NumberBuilder).add(halfToFloat(bits));
}

/** An unsigned integer is stored as the signed one with the same bits, and a narrow one in 32 bits. */
function convertIntegers(physical: LeafColumn, target: LeafBuilder): void {
  const [{ values }, builder] = [physical as NumberColumn, target as NumberBuilder];
  const start = builder.length;
  builder.addAll(values);
  if (builder.values.BYTES_PER_ELEMENT >= 4) return;
  for (let index = 0; index < values.length; index++)
    if (builder.values[start + index] !== values[index])
      throw new Error(`a column of ${builder.dtype} holds ${values[index]}`);
}

/** Nanoseconds in the day, and then the Julian day. */
function formatInt96(raw: Buffer): string {
  const days = BigInt(raw.readInt32LE(8) - JULIAN_DAY_OF_1970);
  return formatTimestamp(days * SECONDS_PER_DAY * 10n ** 9n + raw.readBigInt64LE(0), fractionDigitsOf('ns'));
}

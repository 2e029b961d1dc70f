/** Parquet's primitive types as our dtypes. Whatever has no exact number type becomes exact text. */
import type { SchemaElement } from 'hyparquet';
import type { BytesBuilder, NumberBuilder } from '../../../columns/builders.js';
import type { BytesColumn, LeafColumn, NumberColumn } from '../../../columns/column.js';
import { type Dtype, DTYPE_NAMES, isInteger, isWide, numbersIn } from '../../../columns/dtypes.js';
import { contentOf } from '../../../columns/slices.js';
import { valuesOf } from '../../../columns/values.js';
import { asBuffer } from '../../../support/bytes.js';
import { halfToFloat, type Integer } from '../../../support/numbers.js';
import { show } from '../../../support/text.js';
import { type LeafBuilder, physicalDtype } from './values.js';

export interface ScalarType {
  /** Undefined for Parquet's null type, which has no values. */
  dtype: Dtype | undefined;
  /** Appends physical values to a builder of the dtype. Left out where they are the same. */
  convert?: (physical: LeafColumn, target: LeafBuilder) => void;
}

const FRACTION_DIGITS: Record<string, number> = { MILLIS: 3, MICROS: 6, NANOS: 9 };
const SECONDS_PER_DAY = 86_400n;
const DAYS_PER_400_YEARS = 146_097;
const JULIAN_DAY_OF_1970 = 2_440_588;

export function scalarTypeOf(element: SchemaElement): ScalarType {
  const { type, logical_type: logical, converted_type: converted = '' } = element;
  const annotation: string = logical?.type ?? converted;
  if (annotation === 'NULL') return { dtype: undefined, convert: () => {} };
  if (annotation === 'DECIMAL') {
    const scale = logical?.type === 'DECIMAL' ? logical.scale : (element.scale ?? 0);
    return asText((raw: Integer | Uint8Array) => formatDecimal(raw, scale));
  }
  if (annotation === 'DATE') return asText(formatDate);
  if (type === 'INT96') return asText(formatInt96);
  if (annotation.startsWith('TIME')) {
    const digits = FRACTION_DIGITS[logical && 'unit' in logical ? logical.unit : converted.split('_')[1]];
    const zone = logical && 'isAdjustedToUTC' in logical && !logical.isAdjustedToUTC ? '' : 'Z';
    const format = annotation.startsWith('TIMESTAMP') ? formatTimestamp : formatTime;
    return asText((raw: Integer) => format(BigInt(raw), digits) + zone);
  }
  if (annotation === 'UUID')
    return asText((raw: Buffer) => raw.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'));
  if (annotation === 'FLOAT16') return { dtype: 'float32', convert: convertHalves };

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

function asText<Raw>(format: (raw: Raw) => string): ScalarType {
  return {
    dtype: 'text',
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
  return formatTimestamp(days * SECONDS_PER_DAY * 10n ** 9n + raw.readBigInt64LE(0), FRACTION_DIGITS.NANOS);
}

function formatDecimal(raw: number | bigint | Uint8Array, scale: number): string {
  const unscaled =
    typeof raw === 'object'
      ? BigInt.asIntN(raw.length * 8, BigInt(`0x0${asBuffer(raw).toString('hex')}`))
      : BigInt(raw);
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  return (unscaled < 0n ? '-' : '') + (scale > 0 ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits);
}

/** The calendar repeats every 400 years, which brings any day within the range of `Date`. */
function formatDate(days: number): string {
  const cycles = Math.floor(days / DAYS_PER_400_YEARS);
  const iso = new Date((days - cycles * DAYS_PER_400_YEARS) * 86_400_000).toISOString();
  const year = Number(iso.slice(0, 4)) + cycles * 400;
  return (year < 0 ? '-' : year > 9999 ? '+' : '') + String(Math.abs(year)).padStart(4, '0') + iso.slice(4, 10);
}

function formatTime(ticks: bigint, digits: number): string {
  const perSecond = 10n ** BigInt(digits);
  const seconds = Number(ticks / perSecond);
  const clock = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map((part) =>
    String(Math.floor(part)).padStart(2, '0'),
  );
  return `${clock.join(':')}.${String(ticks % perSecond).padStart(digits, '0')}`;
}

function formatTimestamp(ticks: bigint, digits: number): string {
  const perDay = SECONDS_PER_DAY * 10n ** BigInt(digits);
  const inDay = ((ticks % perDay) + perDay) % perDay;
  return `${formatDate(Number((ticks - inDay) / perDay))}T${formatTime(inDay, digits)}`;
}

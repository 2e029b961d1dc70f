/** Parquet's primitive types as our dtypes. Whatever has no exact number type becomes exact text. */
import type { ParquetNode } from './file.js';
import { asBuffer, strictUtf8 } from '../../support/bytes.js';
import { halfToFloat, narrowInteger } from '../../support/numbers.js';
import type { Dtype } from '../../columns/dtypes.js';
import { valueError } from '../../features/values/scalars.js';

export interface ScalarType {
  /** Undefined for Parquet's null type, which has no values. */
  dtype: Dtype | undefined;
  convert: (raw: unknown) => unknown;
}

const FRACTION_DIGITS: Record<string, number> = { MILLIS: 3, MICROS: 6, NANOS: 9 };
const SECONDS_PER_DAY = 86_400n;
const DAYS_PER_400_YEARS = 146_097;

const same = (raw: unknown): unknown => raw;
const text = <Raw>(format: (raw: Raw) => string): ScalarType => ({
  dtype: 'text',
  convert: (raw) => format(raw as Raw),
});

export function scalarTypeOf({ element }: ParquetNode, path: string): ScalarType {
  const { type, logical_type: logical, converted_type: converted = '' } = element;
  const annotation: string = logical?.type ?? converted;
  if (annotation === 'NULL') return { dtype: undefined, convert: same };
  if (annotation === 'DECIMAL')
    return text((raw: number | bigint | Uint8Array) =>
      formatDecimal(raw, logical?.type === 'DECIMAL' ? logical.scale : (element.scale ?? 0)),
    );
  if (annotation === 'DATE') return text(formatDate);
  if (type === 'INT96') return text((raw: bigint) => formatTimestamp(raw, FRACTION_DIGITS.NANOS));
  if (annotation.startsWith('TIME')) {
    const digits = FRACTION_DIGITS[logical && 'unit' in logical ? logical.unit : converted.split('_')[1]];
    const zone = logical && 'isAdjustedToUTC' in logical && !logical.isAdjustedToUTC ? '' : 'Z';
    const format = annotation.startsWith('TIMESTAMP') ? formatTimestamp : formatTime;
    return text((raw: number | bigint) => format(BigInt(raw), digits) + zone);
  }
  if (annotation === 'UUID')
    return text((raw: Uint8Array) =>
      asBuffer(raw)
        .toString('hex')
        .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'),
    );
  if (annotation === 'FLOAT16')
    return { dtype: 'float32', convert: (raw) => halfToFloat(asBuffer(raw as Uint8Array).readUInt16LE()) };
  if (['STRING', 'UTF8', 'ENUM', 'JSON'].includes(annotation)) {
    return text((raw: Uint8Array) => {
      const decoded = strictUtf8(asBuffer(raw));
      if (decoded === undefined) throw valueError(path, 'is declared as text but is not UTF-8');
      return decoded;
    });
  }
  if (type === 'INT32' || type === 'INT64') {
    const isUnsigned = logical?.type === 'INTEGER' ? !logical.isSigned : converted.startsWith('UINT');
    const bits = logical?.type === 'INTEGER' ? logical.bitWidth : (/INT_(\d+)/.exec(converted)?.[1] ?? type.slice(3));
    const dtype = `${isUnsigned ? 'u' : ''}int${bits}` as Dtype;
    if (type === 'INT32') return { dtype, convert: isUnsigned ? (raw) => (raw as number) >>> 0 : same };
    return { dtype, convert: (raw) => narrowInteger(isUnsigned ? BigInt.asUintN(64, raw as bigint) : (raw as bigint)) };
  }
  if (type === 'BOOLEAN') return { dtype: 'bool', convert: Boolean };
  if (type === 'FLOAT' || type === 'DOUBLE') return { dtype: type === 'FLOAT' ? 'float32' : 'float64', convert: same };
  return { dtype: 'bytes', convert: (raw) => asBuffer(raw as Uint8Array) };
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

// What Parquet and Arrow say of values beyond their dtype. Datasets store these, so their shapes are a file format.

export const TIME_UNITS = ['s', 'ms', 'us', 'ns'] as const;

export type TimeUnit = (typeof TIME_UNITS)[number];

/** Timestamps, times, dates and decimals are held as exact text, durations as int64, and float16 as float32. */
export type LogicalType =
  | { type: 'timestamp'; unit: TimeUnit; zone?: string }
  | { type: 'time'; unit: TimeUnit; isUtc?: boolean }
  | { type: 'date'; isWide?: boolean }
  | { type: 'duration'; unit: TimeUnit }
  | { type: 'decimal'; precision: number; scale: number; isWide?: boolean }
  | { type: 'float16' }
  /** No value is there. */
  | { type: 'null' }
  /** Text, bytes or a list with 64-bit offsets. */
  | { type: 'large' };

export const MAX_DECIMAL_DIGITS = 76;

/** Whether Arrow holds it in 256 bits. */
export function isWideDecimal({ precision, isWide = false }: LogicalType & { type: 'decimal' }): boolean {
  return isWide || precision > 38;
}

/** Parquet has nothing coarser than milliseconds, and the text of a time does not depend on the file's format. */
export function fractionDigitsOf(unit: TimeUnit): number {
  return Math.max(3, 3 * TIME_UNITS.indexOf(unit));
}

/** How many ticks of the finer unit make one of the coarser. */
export function ticksIn(coarse: TimeUnit, fine: TimeUnit): bigint {
  return 1000n ** BigInt(TIME_UNITS.indexOf(fine) - TIME_UNITS.indexOf(coarse));
}

/** A type that holds the values of both, if there is one. */
export function widerLogicalType(a: LogicalType | undefined, b: LogicalType | undefined): LogicalType | undefined {
  if (!a || a.type !== b?.type) return undefined;
  if (a.type === 'decimal' && b.type === 'decimal') {
    const scale = Math.max(a.scale, b.scale);
    const precision = scale + Math.max(a.precision - a.scale, b.precision - b.scale);
    return precision > MAX_DECIMAL_DIGITS ? undefined : { ...a, precision, scale };
  }
  if (!('unit' in a && 'unit' in b)) return a;
  const unit = TIME_UNITS.indexOf(a.unit) > TIME_UNITS.indexOf(b.unit) ? a.unit : b.unit;
  if (a.type === 'timestamp' && b.type === 'timestamp' && a.zone !== b.zone)
    return a.zone && b.zone ? { ...a, unit, zone: 'UTC' } : undefined;
  return a.type === 'time' && b.type === 'time' && !a.isUtc !== !b.isUtc ? undefined : { ...a, unit };
}

// Dates, times and decimals as exact text, and back. A parser returns undefined for text of any other form.

import { asBuffer } from '../../support/bytes.js';

export const SECONDS_PER_DAY = 86_400n;
const DAYS_PER_400_YEARS = 146_097;

export function formatDecimal(raw: number | bigint | Uint8Array, scale: number): string {
  const unscaled =
    typeof raw === 'object'
      ? BigInt.asIntN(raw.length * 8, BigInt(`0x0${asBuffer(raw).toString('hex')}`))
      : BigInt(raw);
  if (scale < 0) return String(unscaled * 10n ** BigInt(-scale));
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  return (unscaled < 0n ? '-' : '') + (scale > 0 ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits);
}

/** The calendar repeats every 400 years, which brings any day within the range of `Date`. */
export function formatDate(days: number): string {
  const cycles = Math.floor(days / DAYS_PER_400_YEARS);
  const iso = new Date((days - cycles * DAYS_PER_400_YEARS) * 86_400_000).toISOString();
  const year = Number(iso.slice(0, 4)) + cycles * 400;
  return (year < 0 ? '-' : year > 9999 ? '+' : '') + String(Math.abs(year)).padStart(4, '0') + iso.slice(4, 10);
}

export function formatTime(ticks: bigint, digits: number): string {
  const perSecond = 10n ** BigInt(digits);
  const seconds = Number(ticks / perSecond);
  const clock = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map((part) =>
    String(Math.floor(part)).padStart(2, '0'),
  );
  return `${clock.join(':')}.${String(ticks % perSecond).padStart(digits, '0')}`;
}

export function formatTimestamp(ticks: bigint, digits: number): string {
  const perDay = SECONDS_PER_DAY * 10n ** BigInt(digits);
  const inDay = ((ticks % perDay) + perDay) % perDay;
  return `${formatDate(Number((ticks - inDay) / perDay))}T${formatTime(inDay, digits)}`;
}

export function formatUuid(raw: Buffer): string {
  return raw.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

/** The number times ten to the power of the scale. */
export function parseDecimal(text: string, scale: number): bigint | undefined {
  const [, whole, fraction = ''] = /^(-?\d{1,99})(?:\.(\d+))?$/.exec(text) ?? [];
  return whole === undefined || fraction.length > scale ? undefined : BigInt(whole + fraction.padEnd(scale, '0'));
}

/** Days since 1970. */
export function parseDate(text: string): number | undefined {
  const match = /^([+-]?\d{4,9})-(\d\d)-(\d\d)$/.exec(text);
  if (!match) return undefined;
  const [year, month, day] = [Number(match[1]), Number(match[2]) - 1, Number(match[3])];
  const cycles = Math.floor((year - 2000) / 400);
  const date = new Date(Date.UTC(year - cycles * 400, month, day));
  return date.getUTCMonth() === month ? date.getTime() / 86_400_000 + cycles * DAYS_PER_400_YEARS : undefined;
}

export function parseTime(text: string, digits: number): bigint | undefined {
  const match = /^(\d\d):([0-5]\d):([0-5]\d)(?:\.(\d+))?$/.exec(text);
  if (!match) return undefined;
  const [, hours, minutes, seconds, fraction = ''] = match;
  const whole = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
  return fraction.length > digits ? undefined : BigInt(whole + fraction.padEnd(digits, '0'));
}

export function parseTimestamp(text: string, digits: number): bigint | undefined {
  const at = text.indexOf('T');
  const [days, ticks] = [parseDate(text.slice(0, at)), parseTime(text.slice(at + 1), digits)];
  if (days === undefined || ticks === undefined) return undefined;
  return BigInt(days) * SECONDS_PER_DAY * 10n ** BigInt(digits) + ticks;
}

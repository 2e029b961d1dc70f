/** Checks single values against a dtype. A check returns the value as it will be stored, or throws. */
import { type IntegerDtype, integerRange, isInteger, type NumericDtype } from '../../columns/dtypes.js';
import { RowError } from '../../support/errors.js';
import { type Integer, narrowInteger } from '../../support/numbers.js';
import { show } from '../../support/text.js';
import { type HalfDtype, roundToHalf } from './halves.js';

export const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;
const NOT_FINITE = /^([+-]?)(?:(nan)|inf|infinity)$/i;
const BOOLEAN_WORDS = new Map([
  ['true', 1],
  ['false', 0],
  ['1', 1],
  ['0', 0],
]);
const POWERS_OF_TEN = Array.from({ length: 16 }, (_, power) => Number(`1e${power}`));

export function valueError(path: string, problem: string, hint?: string): RowError {
  return new RowError(`${path === '' ? 'the row' : `feature ${show(path)}`} ${problem}`, { hint });
}

export function wrongType(path: string, expected: string, value: unknown, hint?: string): RowError {
  if (path !== '' && (value === null || value === undefined)) {
    return valueError(
      path,
      value === null ? 'is null' : 'is missing',
      'Give it a value, or wrap the feature in feature.optional(…).',
    );
  }
  const emptyHint =
    value === '' ? 'To take empty cells as missing, wrap the feature in feature.optional(…).' : undefined;
  return valueError(path, `must be ${expected}, not ${show(value)}`, hint ?? emptyHint);
}

/** Booleans come out as 0 and 1. */
export function numberCheck(dtype: NumericDtype, path: string): (value: unknown) => Integer {
  if (dtype === 'bool') return (value) => checkBool(value, path);
  if (isInteger(dtype)) return integerCheck(dtype, path);
  return dtype === 'float32' ? (value) => checkFloat32(value, path) : (value) => checkFloat64(value, path);
}

export function integerCheck(dtype: IntegerDtype, path: string): (value: unknown) => Integer {
  const [least, most] = integerRange(dtype);
  const leastSafe = Math.max(Number(least), Number.MIN_SAFE_INTEGER);
  const mostSafe = Math.min(Number(most), Number.MAX_SAFE_INTEGER);
  return (value) => {
    const quick = typeof value === 'number' ? value : typeof value === 'string' ? parseShortDecimal(value) : NaN;
    if (quick >= leastSafe && quick <= mostSafe && Number.isInteger(quick)) return quick;
    const exact = exactInteger(value, dtype, path);
    if (exact < least || exact > most)
      throw valueError(path, `is ${show(value)}, outside the range of ${dtype}, ${least} to ${most}`);
    return narrowInteger(exact);
  };
}

function exactInteger(value: unknown, dtype: string, path: string): bigint {
  if (typeof value === 'bigint') return value;
  if (typeof value === 'number' && Number.isSafeInteger(value)) return BigInt(value);
  if (Number.isInteger(value)) {
    throw valueError(
      path,
      `is ${show(value)}, a number too large to be sure that it is exact`,
      'Give it as a bigint or as text.',
    );
  }
  const match = typeof value === 'string' ? DECIMAL.exec(value.trim()) : null;
  if (match) {
    const [, sign, whole, fraction = '', exponent = '0'] = match;
    const point = Math.max(0, whole.length + Number(exponent));
    const digits = whole + fraction;
    if (point < 400 && !/[1-9]/.test(digits.slice(point)))
      return BigInt(`${sign}0${digits.slice(0, point).padEnd(point, '0')}`);
  }
  const hint = match || typeof value === 'number' ? 'Round it in the builder, or declare a float feature.' : undefined;
  throw wrongType(path, `an integer (${dtype})`, value, hint);
}

function checkFloat32(value: unknown, path: string): number {
  const double =
    typeof value === 'number' ? value : typeof value === 'bigint' ? Number(value) : parseFloatText(value, path);
  const single = Math.fround(double);
  if (!Number.isFinite(single) && Number.isFinite(double))
    throw valueError(path, `is ${show(value)}, which overflows float32`, 'Declare it as float64.');
  return single;
}

export function checkHalf(value: unknown, dtype: HalfDtype, path: string): number {
  const double =
    typeof value === 'number' ? value : typeof value === 'bigint' ? Number(value) : parseFloatText(value, path);
  const half = roundToHalf(double, dtype);
  if (!Number.isFinite(half) && Number.isFinite(double))
    throw valueError(path, `is ${show(value)}, which overflows ${dtype}`, 'Declare a wider float.');
  return half;
}

export function checkFloat64(value: unknown, path: string): number {
  if (typeof value === 'number') return value;
  if (typeof value !== 'bigint') return parseFloatText(value, path);
  const double = Number(value);
  if (Number.isFinite(double) && BigInt(double) === value) return double;
  throw valueError(path, `is ${value}, which float64 cannot hold exactly`, 'Declare it as int64 or as text.');
}

function parseFloatText(value: unknown, path: string): number {
  if (typeof value !== 'string') throw wrongType(path, 'a number', value);
  const quick = parseShortDecimal(value);
  if (!Number.isNaN(quick)) return quick;
  const text = value.trim();
  const special = NOT_FINITE.exec(text);
  if (special) return special[2] ? NaN : special[1] === '-' ? -Infinity : Infinity;
  if (!DECIMAL.test(text)) throw wrongType(path, 'a number', value);
  const parsed = Number(text);
  if (!Number.isFinite(parsed))
    throw valueError(path, `is ${show(value)}, which overflows float64`, 'Declare it as text.');
  return parsed;
}

/**
 * Reads `-12.5` and the like, up to 15 digits, and gives NaN for anything else. Both the digits and the
 * power of ten are then exact doubles, so their quotient is correctly rounded.
 */
export function parseShortDecimal(text: string): number {
  const { length } = text;
  const first = text.charCodeAt(0) === 45 ? 1 : 0;
  if (length === first || length - first > 15) return NaN;
  let digits = 0;
  let point = -1;
  for (let index = first; index < length; index++) {
    const digit = text.charCodeAt(index) - 48;
    if (digit >= 0 && digit <= 9) digits = digits * 10 + digit;
    else if (digit === -2 && point < 0 && index > first) point = index;
    else return NaN;
  }
  const magnitude = point < 0 ? digits : digits / POWERS_OF_TEN[length - 1 - point];
  return first === 1 ? -magnitude : magnitude;
}

function checkBool(value: unknown, path: string): number {
  if (value === true || value === 1) return 1;
  if (value === false || value === 0) return 0;
  const spelt = typeof value === 'string' ? BOOLEAN_WORDS.get(value.trim().toLowerCase()) : undefined;
  if (spelt === undefined) throw wrongType(path, 'true or false', value);
  return spelt;
}

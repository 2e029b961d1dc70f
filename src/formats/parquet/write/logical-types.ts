// How a leaf is stored: our dtypes as Parquet's primitive types, and exact text as the numbers that it stands for.

import { BytesBuilder, NumberBuilder } from '../../../columns/builders.js';
import { bytesColumn, evenOffsets, type LeafColumn, type NumberColumn } from '../../../columns/column.js';
import { type Dtype, integerRange } from '../../../columns/dtypes.js';
import { valuesOf } from '../../../columns/values.js';
import { asBuffer } from '../../../support/bytes.js';
import { TfshardError } from '../../../support/errors.js';
import { halfToFloat } from '../../../support/numbers.js';
import { show } from '../../../support/text.js';
import { parseDate, parseDecimal, parseTime, parseTimestamp } from '../../logical/text.js';
import { fractionDigitsOf, type LogicalType, type TimeUnit } from '../../logical/types.js';
import type { NumberedFields } from './compact-protocol.js';

export type PhysicalType = 'BOOLEAN' | 'INT32' | 'INT64' | 'FLOAT' | 'DOUBLE' | 'BYTE_ARRAY' | 'FIXED_LEN_BYTE_ARRAY';

export interface StoredType {
  /** Of the values in the pages. */
  dtype: Dtype;
  physical: PhysicalType;
  /** Of a byte array of fixed length. */
  width?: number;
  /** Parquet's "converted type", which is all that older readers know. */
  annotation?: string;
  decimal?: { precision: number; scale: number };
  /** The format's `LogicalType` union. */
  logical?: NumberedFields;
  /** Takes a column with no nulls. Left out where the values are stored as they are. */
  convert?: (values: LeafColumn) => LeafColumn;
}

const PLAIN_TYPES: Record<Dtype, [type: PhysicalType, annotation?: string]> = {
  bool: ['BOOLEAN'],
  int8: ['INT32', 'INT_8'],
  uint8: ['INT32', 'UINT_8'],
  int16: ['INT32', 'INT_16'],
  uint16: ['INT32', 'UINT_16'],
  int32: ['INT32'],
  uint32: ['INT32', 'UINT_32'],
  int64: ['INT64'],
  uint64: ['INT64', 'UINT_64'],
  float32: ['FLOAT'],
  float64: ['DOUBLE'],
  text: ['BYTE_ARRAY', 'UTF8'],
  bytes: ['BYTE_ARRAY'],
};

/** The members of the format's unions, by their numbers. */
const LOGICAL = { DECIMAL: 5, DATE: 6, TIME: 7, TIMESTAMP: 8, NULL: 11, FLOAT16: 15 };
const UNITS: Record<TimeUnit, [number: number, name?: string]> = {
  s: [1, 'MILLIS'],
  ms: [1, 'MILLIS'],
  us: [2, 'MICROS'],
  ns: [3],
};

type Parse = (text: string) => bigint | number | undefined;
type Refuse = (value: unknown) => never;

/** `column` is the top-level one that the leaf lies in. */
export function storedTypeOf(dtype: Dtype, logical: LogicalType | undefined, column: string): StoredType {
  const refuse: Refuse = (value) => {
    const type = `${logical!.type}${'unit' in logical! ? `[${logical.unit}]` : ''}`;
    throw new TfshardError(`column ${show(column)} holds ${show(value)}, which Parquet cannot store as ${type}`, {
      hint: `Store the column as it is read, with --types ${column}=${dtype}`,
    });
  };
  switch (logical?.type) {
    case 'date':
      return { ...integers('int32', parseDate, refuse), annotation: 'DATE', logical: { [LOGICAL.DATE]: {} } };
    case 'time':
      return timeType('TIME', logical.unit, logical.isUtc === true, refuse);
    case 'timestamp':
      return timeType('TIMESTAMP', logical.unit, logical.zone !== undefined, refuse);
    case 'decimal':
      return decimalType(logical.precision, logical.scale, refuse);
    case 'null':
      return { ...integers('int32', () => undefined, refuse), logical: { [LOGICAL.NULL]: {} } };
    case 'float16':
      return {
        ...fixedBytes(2),
        logical: { [LOGICAL.FLOAT16]: {} },
        convert: (values) => toHalves(values as NumberColumn, refuse),
      };
    default:
      return { dtype, physical: PLAIN_TYPES[dtype][0], annotation: PLAIN_TYPES[dtype][1] };
  }
}

function timeType(kind: 'TIME' | 'TIMESTAMP', unit: TimeUnit, isUtc: boolean, refuse: Refuse): StoredType {
  const [[number, name], digits] = [UNITS[unit], fractionDigitsOf(unit)];
  const parse: Parse = (text) =>
    text.endsWith('Z') === isUtc
      ? (kind === 'TIME' ? parseTime : parseTimestamp)(isUtc ? text.slice(0, -1) : text, digits)
      : undefined;
  return {
    ...integers(kind === 'TIME' && name === 'MILLIS' ? 'int32' : 'int64', parse, refuse),
    // The older annotations stand for UTC.
    annotation: isUtc && name ? `${kind}_${name}` : undefined,
    logical: { [LOGICAL[kind]]: { 1: isUtc, 2: { [number]: {} } } },
  };
}

function decimalType(precision: number, scale: number, refuse: Refuse): StoredType {
  const bound = 10n ** BigInt(precision);
  const parse = (text: string): bigint | undefined => {
    const unscaled = parseDecimal(text, scale);
    return unscaled !== undefined && -bound < unscaled && unscaled < bound ? unscaled : undefined;
  };
  const common = {
    annotation: 'DECIMAL',
    decimal: { precision, scale },
    logical: { [LOGICAL.DECIMAL]: { 1: scale, 2: precision } },
  };
  if (precision <= 18) return { ...common, ...integers(precision <= 9 ? 'int32' : 'int64', parse, refuse) };
  const width = Math.ceil(((bound - 1n).toString(2).length + 1) / 8);
  const convert = (texts: LeafColumn): LeafColumn => {
    const builder = new BytesBuilder('bytes');
    for (const text of valuesOf(texts) as string[]) {
      const digits = BigInt.asUintN(8 * width, parse(text) ?? refuse(text)).toString(16);
      builder.addBytes(Buffer.from(digits.padStart(2 * width, '0'), 'hex'));
    }
    return builder.view();
  };
  return { ...common, ...fixedBytes(width), convert };
}

function integers(dtype: 'int32' | 'int64', parse: Parse, refuse: Refuse): StoredType {
  const [least, most] = integerRange(dtype);
  const convert = (texts: LeafColumn): LeafColumn => {
    const builder = new NumberBuilder(dtype);
    for (const text of valuesOf(texts) as string[]) {
      const value = parse(text) ?? refuse(text);
      if (value < least || value > most) refuse(text);
      builder.add(dtype === 'int32' ? Number(value) : value);
    }
    return builder.view();
  };
  return { dtype, physical: PLAIN_TYPES[dtype][0], convert };
}

function fixedBytes(width: number): StoredType {
  return { dtype: 'bytes', physical: 'FIXED_LEN_BYTE_ARRAY', width };
}

const HALF = { SIGN: 0x8000, INFINITY: 0x7c00, NAN: 0x7e00 };
let halfBySize: Map<number, number> | undefined;

/** Nothing is rounded, since the values were read as halves. */
function toHalves({ values, length }: NumberColumn, refuse: Refuse): LeafColumn {
  const known = (halfBySize ??= new Map(
    Array.from({ length: HALF.INFINITY + 1 }, (_, bits) => [halfToFloat(bits), bits]),
  ).set(NaN, HALF.NAN));
  const halves = Uint16Array.from(values as Float32Array, (value) => {
    const sign = value < 0 || Object.is(value, -0) ? HALF.SIGN : 0;
    return sign | (known.get(Math.abs(value)) ?? refuse(value));
  });
  return bytesColumn('bytes', evenOffsets(length, 2), asBuffer(halves));
}

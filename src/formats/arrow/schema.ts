// An Arrow schema, with each type as the way in which its values lie in buffers.

import { type Dtype, DTYPE_NAMES, type IntegerDtype } from '../../columns/dtypes.js';
import { limit, limitError } from '../../support/limits.js';
import { type LogicalType, MAX_DECIMAL_DIGITS, TIME_UNITS, type TimeUnit } from '../logical/types.js';
import { FlatTable } from './flatbuffer.js';

export const EXTENSION_NAME = 'ARROW:extension:name';
export const EXTENSION_METADATA = 'ARROW:extension:metadata';

/** `dtype` is that of the column that is made. */
export type ArrowType = { logical?: LogicalType } & (
  | { layout: 'null' | 'bits' | 'struct' | 'runs' }
  | { layout: 'fixed'; dtype: Dtype; width: number }
  | { layout: 'bytes'; dtype: 'text' | 'bytes'; offsetBytes: 4 | 8 }
  | { layout: 'bytesView'; dtype: 'text' | 'bytes' }
  | { layout: 'list' | 'listView'; offsetBytes: 4 | 8 }
  | { layout: 'fixedList'; size: number }
  | { layout: 'union'; isDense: boolean }
);

export interface ArrowField {
  name: string;
  /** Of a dictionary's values, where there is one. */
  type: ArrowType;
  children: ArrowField[];
  dictionary?: { id: number; codes: IntegerDtype };
  metadata: Map<string, string>;
}

export interface ArrowSchema {
  fields: ArrowField[];
  metadata: Map<string, string>;
  isBigEndian: boolean;
}

const LARGE: LogicalType = { type: 'large' };
const CHILD_COUNTS: Partial<Record<ArrowType['layout'], number>> = { list: 1, listView: 1, fixedList: 1, runs: 2 };

/** In the order of the format's `Type` union, which counts from 1. */
const TYPES: ((table: FlatTable) => ArrowType)[] = [
  () => ({ layout: 'null' }),
  (table) => ({ layout: 'fixed', dtype: integerOf(table), width: table.integer(0, 4) / 8 }),
  (table) =>
    oneOf<ArrowType>(table.integer(0, 2), [
      { layout: 'fixed', dtype: 'float32', width: 2, logical: { type: 'float16' } },
      { layout: 'fixed', dtype: 'float32', width: 4 },
      { layout: 'fixed', dtype: 'float64', width: 8 },
    ]),
  () => ({ layout: 'bytes', dtype: 'bytes', offsetBytes: 4 }),
  () => ({ layout: 'bytes', dtype: 'text', offsetBytes: 4 }),
  () => ({ layout: 'bits' }),
  decimalOf,
  (table) => (table.integer(0, 2, 1) === 0 ? asText(4, { type: 'date' }) : asText(8, { type: 'date', isWide: true })),
  (table) => asText(table.integer(0, 2, 1) < 2 ? 4 : 8, { type: 'time', unit: unitOf(table, 1) }),
  (table) => asText(8, { type: 'timestamp', unit: unitOf(table, 0), zone: table.text(1) }),
  // An interval.
  (table) => ({ layout: 'fixed', dtype: 'bytes', width: oneOf(table.integer(0, 2), [4, 8, 16]) }),
  () => ({ layout: 'list', offsetBytes: 4 }),
  () => ({ layout: 'struct' }),
  (table) => ({ layout: 'union', isDense: table.integer(0, 2) === 1 }),
  (table) => ({ layout: 'fixed', dtype: 'bytes', width: sizeOf(table) }),
  (table) => ({ layout: 'fixedList', size: sizeOf(table) }),
  // A map.
  () => ({ layout: 'list', offsetBytes: 4 }),
  (table) => ({ layout: 'fixed', dtype: 'int64', width: 8, logical: { type: 'duration', unit: unitOf(table, 1) } }),
  () => ({ layout: 'bytes', dtype: 'bytes', offsetBytes: 8, logical: LARGE }),
  () => ({ layout: 'bytes', dtype: 'text', offsetBytes: 8, logical: LARGE }),
  () => ({ layout: 'list', offsetBytes: 8, logical: LARGE }),
  () => ({ layout: 'runs' }),
  () => ({ layout: 'bytesView', dtype: 'bytes' }),
  () => ({ layout: 'bytesView', dtype: 'text' }),
  () => ({ layout: 'listView', offsetBytes: 4 }),
  () => ({ layout: 'listView', offsetBytes: 8, logical: LARGE }),
];

export function readArrowSchema(schema: FlatTable): ArrowSchema {
  const maxNesting = limit('NESTING');
  // Tables can point at the same bytes again and again, and so stand for far more than their size.
  let budget = 64 * schema.bytes.length;
  const spend = (text = ''): string => {
    if ((budget -= 64 + text.length) < 0) throw new Error('its schema is damaged');
    return text;
  };
  const metadataOf = (pairs: FlatTable[]): Map<string, string> =>
    new Map(pairs.map((pair) => [spend(pair.text(0)), spend(pair.text(1))]));

  const readField = (table: FlatTable, depth: number): ArrowField => {
    if (depth > maxNesting) throw limitError('NESTING', 'the nesting of a column');
    const [name, details, encoding] = [spend(table.text(0)), table.table(3), table.table(4)];
    const read = TYPES[table.integer(2, 1) - 1];
    if (!read || !details) throw new Error(`a column has the unknown type number ${table.integer(2, 1)}`);
    let type = read(details);
    const children = table.tables(5).map((child) => readField(child, depth + 1));
    if (children.length !== (CHILD_COUNTS[type.layout] ?? 0) && type.layout !== 'struct' && type.layout !== 'union')
      throw new Error('its schema is damaged');
    const metadata = metadataOf(table.tables(6));
    if (metadata.get(EXTENSION_NAME) === 'arrow.uuid' && type.layout === 'fixed' && type.width === 16)
      type = { ...type, dtype: 'text' };
    const codes = encoding?.table(1);
    const dictionary = encoding && { id: encoding.integer(0, 8), codes: codes ? integerOf(codes) : 'int32' };
    return { name, type, children, dictionary, metadata };
  };
  return {
    fields: schema.tables(1).map((field) => readField(field, 0)),
    metadata: metadataOf(schema.tables(2)),
    isBigEndian: schema.integer(0, 2) === 1,
  };
}

/** The schema that a Parquet footer holds under `ARROW:schema`: a message in base64. */
export function decodeArrowSchema(text: string): ArrowSchema {
  const message = Buffer.from(text, 'base64');
  const schema = FlatTable.rootOf(message.subarray(message.readInt32LE(0) === -1 ? 8 : 4)).table(2);
  if (!schema) throw new Error('its schema is damaged');
  return readArrowSchema(schema);
}

function integerOf(table: FlatTable): IntegerDtype {
  const dtype = `${table.integer(1, 1) ? '' : 'u'}int${table.integer(0, 4)}`;
  if (!DTYPE_NAMES.includes(dtype)) throw new Error(`a column is ${dtype}`);
  return dtype as IntegerDtype;
}

function decimalOf(table: FlatTable): ArrowType {
  const [precision, scale, bits] = [table.integer(0, 4), table.integer(1, 4), table.integer(2, 4, 128)];
  if (![32, 64, 128, 256].includes(bits) || precision < 1 || Math.max(precision, Math.abs(scale)) > MAX_DECIMAL_DIGITS)
    throw new Error(`a column is decimal${bits}(${precision}, ${scale})`);
  return asText(bits / 8, { type: 'decimal', precision, scale, ...(bits === 256 && { isWide: true }) });
}

function asText(width: number, logical: LogicalType): ArrowType {
  return { layout: 'fixed', dtype: 'text', width, logical };
}

function unitOf(table: FlatTable, fallback: number): TimeUnit {
  return oneOf(table.integer(0, 2, fallback), TIME_UNITS);
}

function sizeOf(table: FlatTable): number {
  if (table.integer(0, 4) < 0) throw new Error('its schema is damaged');
  return table.integer(0, 4);
}

function oneOf<Choice>(index: number, choices: readonly Choice[]): Choice {
  if (!(index in choices)) throw new Error('its schema is damaged');
  return choices[index];
}

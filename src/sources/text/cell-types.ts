/** Which type the text cells of a column have. A column is numeric only if every cell survives the change. */
import { type Dtype, isNumeric, type NumericDtype, type Shape } from '../../columns/dtypes.js';
import { optionalOf, type Schema } from '../../features/schema.js';
import { DECIMAL, numberCheck, valueError } from '../../features/values/scalars.js';
import { COMMA_BYTE } from '../../formats/json/tape.js';
import type { DecimalReader } from '../../formats/text/decimal-reader.js';
import { survivesAsDouble } from '../../formats/text/number-text.js';
import { show } from '../../support/text.js';
import { plainDigits, splitAmount } from './amounts.js';
import { listConverter } from './cell-lists.js';
import { schemaOfType } from './type-names.js';

// What has been seen in a column, as bits.
export const EMPTY = 1;
export const MARKER = 2;
export const INTEGER = 4;
/** An int64 that is no double. */
const WIDE_INTEGER = 8;
export const POINT = 16;
export const COMMA = 32;
/** Forms such as `1.234` and `1,234`, where the mark might group thousands. */
export const POINT_OR_GROUP = 64;
export const COMMA_OR_GROUP = 128;
/** A float with no decimal mark, such as `1e5`. */
export const BARE_FLOAT = 256;
const INFINITY = 512;
export const BOOLEAN = 1024;
export const TEXT = 2048;
export const SPACES = 4096;
export const NUMBERS = INTEGER | WIDE_INTEGER | POINT | COMMA | POINT_OR_GROUP | COMMA_OR_GROUP | BARE_FLOAT;

export const DEFAULT_MARKERS = ['NA', 'N/A', 'n/a', '#N/A', '<NA>', 'NaN', 'nan', 'NULL', 'null', 'None', '\\N'];

/** Leading zeros and a plus sign are part of a code or a phone number, so they do not match. */
const NUMBER = /^-?(?:0|[1-9]\d*|(?=[.,]\d))(?:([.,])\d+)?([eE][+-]?\d+)?$/;
const GROUPED = /^-?[1-9]\d{0,2}[.,]\d{3}$/;

/** A number with a currency, a percent sign or thousands marks. It stays text, which should not go unnoticed. */
const DECORATED =
  /^\s*[-+(]?(?:[A-Z]{0,3}\p{Sc} ?)?-?(?:\d{1,3}(?:[,.' \u00a0\u202f]\d{3})+|\d\d?(?:,\d\d)+,\d{3}|\d+)(?:[.,]\d+)?(?:[ \u00a0]?(?:\p{Sc}|%))?\)?\s*$/u;
const DECORATION = /[\p{Sc}%]|\.\d+\)|\d[,' \u00a0\u202f]\d{3}|\d\.\d{3},/u;

export function isDecoratedNumber(cell: string): boolean {
  return cell.length < 40 && DECORATION.test(cell) && DECORATED.test(cell);
}

/** What the digits of an amount say of the decimal mark. Of two different marks, it is the later one. */
export function classifyFigure(figure: string): number {
  const marks = figure.replace(/[^.,]/g, '');
  if (marks === '') return INTEGER;
  if (marks.length === 1 && GROUPED.test(figure)) return marks === '.' ? POINT_OR_GROUP : COMMA_OR_GROUP;
  const areAllGroups = marks.length > 1 && marks.at(-1) === marks[0];
  return marks.endsWith('.') === areAllGroups ? COMMA : POINT;
}

export interface ColumnRule {
  dtype: Dtype;
  /** Set where a cell holds lists: the length of each level. */
  lengths?: Shape;
  isOptional: boolean;
  /** The cells that mean a missing value. */
  missing: string[];
  decimalComma?: boolean;
}

export function classifyCell(cell: string, markers: ReadonlySet<string>): number {
  if (cell === '') return EMPTY;
  const text = cell.trim();
  if (text === '') return SPACES;
  if (markers.has(text)) return MARKER;
  const match = NUMBER.exec(text);
  if (!match) return /^(true|false)$/i.test(text) ? BOOLEAN : /^-?inf(inity)?$/i.test(text) ? INFINITY : TEXT;
  const [, mark, exponent] = match;
  if (mark === undefined && exponent === undefined && text !== '-0') return classifyInteger(text);
  if (!survivesAsDouble(text.replace(',', '.'))) return TEXT;
  if (mark === undefined) return BARE_FLOAT;
  return mark === '.' ? (GROUPED.test(text) ? POINT_OR_GROUP : POINT) : GROUPED.test(text) ? COMMA_OR_GROUP : COMMA;
}

/** What `classifyCell` gives for the number that was just read. */
export function classifyDecimal({ isInteger, remainder, mark, mayBeGrouped }: DecimalReader): number {
  if (isInteger) return remainder === 0 ? INTEGER : WIDE_INTEGER;
  if (mark === 0) return BARE_FLOAT;
  if (mark === COMMA_BYTE) return mayBeGrouped ? COMMA_OR_GROUP : COMMA;
  return mayBeGrouped ? POINT_OR_GROUP : POINT;
}

function classifyInteger(text: string): number {
  if (text.length < 16) return INTEGER;
  if (text.length > 20) return TEXT;
  const value = BigInt(text);
  if (value !== BigInt.asIntN(64, value)) return TEXT;
  return BigInt(Number(value)) === value ? INTEGER : WIDE_INTEGER;
}

export interface InferenceOptions {
  decimal: '.' | ',';
  /** Given by the user, these are missing in every column. */
  nullValues?: readonly string[];
}

export function inferDtype(seen: number, decimal: '.' | ','): Dtype {
  const [fractions, foreign] =
    decimal === '.'
      ? [POINT | POINT_OR_GROUP, COMMA | COMMA_OR_GROUP]
      : [COMMA | COMMA_OR_GROUP, POINT | POINT_OR_GROUP];
  const values = seen & ~(EMPTY | MARKER | SPACES);
  if (values === BOOLEAN) return 'bool';
  if (values & (TEXT | BOOLEAN | foreign) || !(values & ~INFINITY)) return 'text';
  if (!(values & (fractions | BARE_FLOAT | INFINITY))) return 'int64';
  return values & WIDE_INTEGER ? 'text' : 'float64';
}

export function inferColumn(seen: number, options: InferenceOptions): ColumnRule {
  const dtype = inferDtype(seen, options.decimal);
  const keepsMarkers = dtype === 'bool' && seen & MARKER && !options.nullValues;
  return columnRule(keepsMarkers ? 'text' : dtype, seen, options);
}

export function columnRule(
  dtype: Dtype,
  seen: number,
  { decimal, nullValues }: InferenceOptions,
  lengths: Shape = [],
): ColumnRule {
  const isParsed = isNumeric(dtype) || lengths.length > 0;
  const markers = nullValues ?? (isParsed ? DEFAULT_MARKERS : []);
  const gaps = EMPTY | (markers.length > 0 ? MARKER : 0) | (isParsed ? SPACES : 0);
  const isOptional = (seen & gaps) !== 0;
  const missing = isOptional ? ['', ...markers] : [];
  return { dtype, ...(lengths.length > 0 && { lengths }), isOptional, missing, decimalComma: decimal === ',' };
}

export function schemaOfColumn({ dtype, lengths = [], isOptional }: ColumnRule): Schema {
  const schema = schemaOfType({ dtype, lengths });
  return isOptional ? optionalOf(schema) : schema;
}

export function cellConverter(
  { dtype, lengths = [], missing, decimalComma }: ColumnRule,
  path: string,
): (cell: string) => unknown {
  const missingCells = new Set(missing);
  const convert =
    lengths.length > 0
      ? listConverter({ dtype, lengths }, path)
      : isNumeric(dtype) && numberConverter(dtype, decimalComma ? ',' : '.', path);
  if (convert) return missing.length === 0 ? convert : (cell) => (missingCells.has(cell.trim()) ? null : convert(cell));
  if (missing.length <= 1) return missing.length === 0 ? (cell) => cell : (cell) => (cell === '' ? null : cell);
  return (cell) => (cell === '' || (cell.trim() !== '' && missingCells.has(cell.trim())) ? null : cell);
}

function numberConverter(dtype: NumericDtype, decimal: '.' | ',', path: string): (cell: string) => unknown {
  const check = numberCheck(dtype, path);
  if (dtype === 'bool') return (cell) => check(cell) === 1;
  const other = decimal === '.' ? ',' : '.';
  return (cell) => {
    const plain = decimal === '.' ? cell : cell.replace(',', '.');
    if (!cell.includes(other) && DECIMAL.test(plain.trim())) return check(plain);
    const amount = splitAmount(cell);
    const digits = amount && plainDigits(amount, decimal);
    if (digits !== undefined) return check(digits);
    if (!amount && !DECIMAL.test(cell.trim())) return check(cell);
    throw valueError(
      path,
      `is ${show(cell)}, but the decimal mark is a ${decimal === '.' ? 'point' : 'comma'}, and other marks must group thousands`,
      `Mend the cell, or give --decimal ${other} if that is the decimal mark.`,
    );
  };
}

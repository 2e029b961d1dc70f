import { isNumeric } from '../../columns/dtypes.js';
import { TfshardError, UsageError } from '../../support/errors.js';
import { ownField } from '../../support/objects.js';
import { listOf, show } from '../../support/text.js';
import type { PlanContext } from '../origin.js';
import { reportUnits, type UnitUse } from '../text/amounts.js';
import {
  columnRule,
  type ColumnRule,
  COMMA,
  COMMA_OR_GROUP,
  EMPTY,
  inferColumn,
  inferDtype,
  POINT,
  POINT_OR_GROUP,
} from '../text/cell-types.js';
import { isObjectType, parseTypeName, RARE_KEYS } from '../text/type-names.js';
import { type StrayCell, warnOfStrayText } from './odd-rows.js';
import type { CsvOptions } from './options.js';

/** What one part of a file holds. */
export interface CsvSurvey {
  columns: string[];
  delimiter: string;
  /** For each column, the kinds of cell that were seen. Left out where no pass was needed. */
  seen?: number[];
  /** For each column, how many cells are numbers, and the first that is text, with its place. */
  numbers?: number[];
  firstText?: (StrayCell | null)[];
  rows?: number;
  /** For each column that is given a numeric type, the currencies in it. */
  units?: (UnitUse<string>[] | null)[];
}

const ANYTHING = -1;

export function needsSurvey({ types, inferOthers }: CsvOptions, needsFeatures: boolean): boolean {
  return (
    types === 'infer' ||
    inferOthers === true ||
    (types !== undefined && (needsFeatures || Object.values(types).includes('infer')))
  );
}

/** Whether each column is given a numeric type, under which its cells may be amounts. */
export function numericByType(columns: readonly string[], { types }: CsvOptions): boolean[] {
  return columns.map((name) => {
    const type = typeof types === 'object' && (ownField(types, name) as string | undefined);
    return typeof type === 'string' && /^(u?int|float)\d+$/.test(type);
  });
}

export function settleColumns(
  surveys: readonly CsvSurvey[],
  options: CsvOptions,
  { warn, textColumns }: Pick<PlanContext, 'warn' | 'textColumns'>,
): [string, ColumnRule][] {
  const seenByName = new Map<string, number>();
  const partsByName = new Map<string, number>();
  for (const { columns, seen } of surveys) {
    columns.forEach((name, index) => {
      seenByName.set(name, (seenByName.get(name) ?? 0) | (seen?.[index] ?? ANYTHING));
      partsByName.set(name, (partsByName.get(name) ?? 0) + 1);
    });
  }
  const named = typeof options.types === 'object' ? options.types : {};
  const infersOthers = options.types === 'infer' || options.inferOthers === true;
  if (surveys.length > 0) checkTypes(named, [...seenByName.keys()]);
  const unnamedType = (name: string): string => (textColumns.includes(name) ? 'text' : 'infer');
  const typeOf = (name: string): unknown => ownField(named, name) ?? (infersOthers ? unnamedType(name) : undefined);
  const candidates = [...seenByName].filter(
    ([name, seen]) => seen !== ANYTHING && typeOf(name) !== undefined && typeOf(name) !== 'text',
  );
  const decimal =
    options.decimal ??
    findDecimalMark(
      candidates,
      surveys.some(({ delimiter }) => delimiter === ';'),
      (name) => typeOf(name) === 'infer',
      warn,
    );
  const inference = { decimal, nullValues: options.nullValues };

  warnOfStrayText(surveys, (name) => typeOf(name) === 'infer', warn);

  for (const name of Object.keys(named)) {
    const uses = surveys.flatMap(({ columns, units }) => units?.[columns.indexOf(name)] ?? []);
    reportUnits(name, uses, warn);
  }

  const columns = [...seenByName];
  const [lastName, lastSeen] = columns.at(-1) ?? [];
  if (
    lastName === `column_${columns.length}` &&
    lastSeen === EMPTY &&
    typeOf(lastName) === 'infer' &&
    surveys.every((survey) => survey.columns.at(-1) === lastName)
  ) {
    warn('every line ends in a delimiter; the nameless, empty column after it is left out');
    columns.pop();
  }
  return columns.map(([name, cells]) => {
    const isInEveryFile = partsByName.get(name) === surveys.length;
    const seen = isInEveryFile ? cells : cells | EMPTY;
    const type = typeOf(name) as string | undefined;
    if (type === 'infer') return [name, inferColumn(seen, inference)];
    if (isObjectType(type))
      throw new UsageError(`the type ${type} is for objects in JSON, and ${show(name)} has cells`);
    const { dtype, lengths } = parseTypeName(type ?? 'text');
    if (type !== undefined && (isNumeric(dtype) || lengths.length > 0 || infersOthers || options.nullValues))
      return [name, columnRule(dtype, seen, inference, lengths)];
    return [name, { dtype, isOptional: !isInEveryFile, missing: [] }];
  });
}

export function checkTypes(types: Readonly<Record<string, string>>, columns: string[]): void {
  for (const [name, type] of Object.entries(types)) {
    // An object may lie inside a column, and is then named by its path.
    const column = isObjectType(type) ? name.split('/')[0] : name;
    if (!columns.includes(column) && !(name === RARE_KEYS && type === 'dict'))
      throw new UsageError(`a type is given for ${show(name)}, which is not a column`, {
        hint: `The columns are ${listOf(columns)}.`,
      });
    if (type !== 'infer' && !isObjectType(type)) parseTypeName(type);
  }
}

/** Semicolons are what spreadsheets write where the decimal mark is a comma; elsewhere a comma is never assumed to be one. */
function findDecimalMark(
  columns: [string, number][],
  hasSemicolons: boolean,
  isInferred: (name: string) => boolean,
  warn: (message: string) => void,
): '.' | ',' {
  const withKind = (kind: number, mark: '.' | ','): string[] =>
    columns.filter(([, seen]) => seen & kind && inferDtype(seen, mark) === 'float64').map(([name]) => name);
  const [commas, points] = [withKind(COMMA, ','), withKind(POINT, '.')];
  const [unsureCommas, unsurePoints] = [withKind(COMMA_OR_GROUP, ','), withKind(POINT_OR_GROUP, '.')];
  if (!hasSemicolons || points.length > 0) {
    const [fractions, groups] = [commas, unsureCommas.filter((name) => !commas.includes(name))].map((names) =>
      names.filter(isInferred),
    );
    if (fractions.length > 0)
      warn(`${listOf(fractions)} stays text; if its commas are decimal marks, give --decimal ,`);
    if (groups.length > 0)
      warn(
        `${listOf(groups)} stays text; if its commas group thousands, give --types ${groups[0]}=int64, or if they are decimal marks, --decimal ,`,
      );
    return '.';
  }
  if (commas.length > 0) {
    if (unsurePoints.length > 0) warn(`${listOf(unsurePoints)} stays text, since its points may group thousands`);
    return ',';
  }
  const unsure = [...unsureCommas, ...unsurePoints];
  if (unsure.length === 0) return '.';
  throw new TfshardError(
    `${listOf(unsure)} holds numbers like ${unsureCommas.length > 0 ? '1,234' : '1.234'}, where the mark may start a fraction or group thousands`,
    {
      hint: 'Name the decimal mark with --decimal , or --decimal . (grouped numbers stay text, unless --types makes them numbers).',
    },
  );
}

// Which top-level columns are read.

import { UsageError } from '../../support/errors.js';
import { listOf, show } from '../../support/text.js';
import { type FoundField, innermostOf } from './found-types.js';
import type { ColumnChoice, TableDescription, TableOptions } from './table-format.js';

/** The paths of a column's images or sounds are a column whose name ends in this. */
export const PATH_SUFFIX = '_path';

export function columnFilter({ select, drop }: ColumnChoice): (name: string) => boolean {
  const [selected, dropped] = [select && new Set(select), new Set(drop)];
  return (name) => (selected?.has(name) ?? true) && !dropped.has(name);
}

/** Whether a column will be in the dataset. */
export function keptFilter(options: TableOptions): (name: string) => boolean {
  return columnFilter(options.laterChoice ?? options);
}

/** A column of files is also read for its paths alone. */
export function fieldsToRead({ columns, obstacles }: TableDescription, options: TableOptions): FoundField[] {
  const { laterChoice } = options;
  const [isKept, selected] = [keptFilter(options), new Set((laterChoice ?? options).select)];
  return columns.fields.filter(([name, type]) => {
    if (isKept(name)) return true;
    if ('media' in innermostOf(type)) return selected.has(name + PATH_SUFFIX);
    return laterChoice !== undefined && !obstacles?.has(name);
  });
}

/** The names that `select` and `drop` may give for the columns that are not read. */
export function unreadNames({ columns }: TableDescription, read: readonly FoundField[]): string[] {
  const known = new Set(read.map(([name]) => name));
  return columns.fields
    .flatMap(([name, type]) => (!known.has(name) && 'media' in innermostOf(type) ? [name, name + PATH_SUFFIX] : [name]))
    .filter((name) => !known.has(name));
}

/** The chosen ones, in the order of `select`. */
export function chosenOf<Value>(
  fields: readonly (readonly [string, Value])[],
  options: TableOptions,
): [string, Value][] {
  const [byName, isChosen] = [new Map(fields), columnFilter(options)];
  const names = [...new Set(options.select ?? byName.keys())].filter((name) => isChosen(name) && byName.has(name));
  return names.map((name) => [name, byName.get(name)!]);
}

export function checkChosen({ select = [], drop = [] }: TableOptions, names: ReadonlySet<string>): void {
  const unknown = [...select, ...drop].find((name) => !names.has(name));
  if (unknown !== undefined)
    throw new UsageError(`there is no column ${show(unknown)}`, { hint: `The columns are ${listOf([...names])}.` });
}

// Which top-level columns are read.

import { UsageError } from '../../support/errors.js';
import { listOf, show } from '../../support/text.js';
import type { TableOptions } from './table-format.js';

/** The paths of a column's images or sounds are a column whose name ends in this. */
export const PATH_SUFFIX = '_path';

export function columnFilter({ select, drop }: TableOptions): (name: string) => boolean {
  const [selected, dropped] = [select && new Set(select), new Set(drop)];
  return (name) => (selected?.has(name) ?? true) && !dropped.has(name);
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

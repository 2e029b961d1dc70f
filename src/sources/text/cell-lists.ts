import { isNumeric } from '../../columns/dtypes.js';
import { DECIMAL, numberCheck, valueError } from '../../features/values/scalars.js';
import { type ListItems, parseListText } from '../../formats/text/list-text.js';
import { RowError } from '../../support/errors.js';
import { plural, show } from '../../support/text.js';
import type { CellType } from './type-names.js';

/** Reads a cell as lists of the given type. Their numbers have a point, whatever the decimal mark of other cells is. */
export function listConverter({ dtype, lengths }: CellType, path: string): (cell: string) => unknown {
  const check = isNumeric(dtype) ? numberCheck(dtype, path) : (item: string) => item;
  return (cell) => {
    const refusal = (problem: string): RowError =>
      valueError(path, `is ${show(cell)}, ${problem}`, 'Mend the cell, or give the column another type with --types.');
    const convert = (item: ListItems[number], level: number): unknown => {
      if (item === null) throw refusal('in which an item is missing');
      if (typeof item === 'string') {
        if (level < lengths.length) throw refusal(`but its type has ${plural(lengths.length, 'level')} of lists`);
        return dtype === 'bool' ? check(item) === 1 : check(item);
      }
      if (level === lengths.length) throw refusal(`but its type has only ${plural(level, 'level')} of lists`);
      if (item.length !== (lengths[level] ?? item.length))
        throw refusal(`with a list of ${plural(item.length, 'item')} where its type has ${lengths[level]}`);
      return item.map((inner) => convert(inner, level + 1));
    };
    let items: ListItems;
    try {
      items = parseListText(cell, !isNumeric(dtype));
    } catch (error) {
      throw error instanceof RowError ? refusal(`which is no list: ${error.message}`) : error;
    }
    return convert(items, 0);
  };
}

/** The name of a type that would read this cell, if it is a list of numbers or of texts in quotes. */
export function listTypeOf(cell: string): string | undefined {
  const [, brackets, quote] = /^((?:[[(]\s*){1,8})(['"])?/.exec(cell) ?? [];
  if (!brackets) return undefined;
  const levels = '[]'.repeat(brackets.replace(/\s/g, '').length);
  try {
    const items = (parseListText(cell, quote !== undefined) as unknown[]).flat(Infinity) as string[];
    if (quote) return `text${levels}`;
    if (!items.every((item) => DECIMAL.test(item)) || (cell[0] === '(' && items.length < 2)) return undefined;
    return `${items.length > 0 && items.every((item) => /^-?\d+$/.test(item)) ? 'int64' : 'float64'}${levels}`;
  } catch (error) {
    if (error instanceof RowError) return undefined;
    throw error;
  }
}

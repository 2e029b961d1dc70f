import { show } from '../support/text.js';

/**
 * Makes feature names from a file's column names, which are kept wherever they can be. An empty name becomes
 * `column_N`, counting from 1; `/` becomes `_`; a name that is taken gets `_2`, `_3` and so on.
 */
export function featureNames(columns: readonly string[], onRename?: (description: string) => void): string[] {
  const isUsable = (name: string): boolean => name !== '' && !name.includes('/') && name.isWellFormed();
  const reserved = new Set(columns.filter(isUsable));
  const taken = new Set<string>();
  const lastSuffix = new Map<string, number>();
  return columns.map((column, index) => {
    let name = column;
    if (!isUsable(column) || taken.has(column)) {
      const base = column === '' ? `column_${index + 1}` : column.toWellFormed().replaceAll('/', '_');
      let suffix = lastSuffix.get(base) ?? 1;
      for (name = base; reserved.has(name) || taken.has(name);) name = `${base}_${++suffix}`;
      lastSuffix.set(base, suffix);
      onRename?.(`column ${index + 1}, ${show(column)}, is named ${show(name)}`);
    }
    taken.add(name);
    return name;
  });
}

export function childPath(path: string, name: string): string {
  return path === '' ? name : `${path}/${name}`;
}

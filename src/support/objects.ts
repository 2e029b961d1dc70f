export type Row = Record<string, unknown>;

/**
 * Returns a maker of objects that already own these fields. They share one hidden class, which keeps
 * rows fast, and a field named `__proto__` is an ordinary field in them.
 */
export function rowMaker(names: readonly string[]): () => Row {
  const template: Row = Object.fromEntries(names.map((name) => [name, null]));
  return () => ({ ...template });
}

/** Reads a field without seeing inherited ones such as `constructor`. */
export function ownField(row: Row, name: string): unknown {
  return Object.hasOwn(row, name) ? row[name] : undefined;
}

export function setField(row: Row, name: string, value: unknown): void {
  if (name !== '__proto__') row[name] = value;
  else Object.defineProperty(row, name, { value, enumerable: true, writable: true, configurable: true });
}

export function groupBy<Item, Key>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

export function withoutUndefined<Options extends object>(options: Options): Options {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)) as Options;
}

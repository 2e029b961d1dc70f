/**
 * Loops over a row's fields, written out. One property access that sees many names, and one call that sees many
 * functions, are several times slower than a site for each. The generated text holds only indexes, never a name.
 */
import { ownField, rowMaker, type Row } from './objects.js';

const MAX_UNROLLED_FIELDS = 64;

/** Makes a row of `readers[i](index)`. */
export function structReader(
  names: readonly string[],
  readers: readonly ((index: number) => unknown)[],
): (index: number) => Row {
  if (names.length <= MAX_UNROLLED_FIELDS && !names.includes('__proto__')) {
    const fields = names.map((_, i) => `row[name${i}] = call${i}(input);`);
    return unroll(names, readers, `{ const row = {}; ${fields.join('')} return row; }`);
  }
  const newRow = rowMaker(names);
  return (index) => {
    const row = newRow();
    for (let field = 0; field < names.length; field++) row[names[field]] = readers[field](index);
    return row;
  };
}

/** Calls `visitors[i](row[names[i]])` for each field. What every object inherits, such as `constructor`, counts as absent. */
export function fieldVisitor(
  names: readonly string[],
  visitors: readonly ((value: unknown) => void)[],
): (row: Row) => void {
  const isInherited = names.map((name) => name in Object.prototype);
  if (names.length <= MAX_UNROLLED_FIELDS && !isInherited.includes(true))
    return unroll(names, visitors, `{ ${names.map((_, i) => `call${i}(input[name${i}]);`).join('')} }`);
  return (row) => {
    for (let index = 0; index < names.length; index++)
      visitors[index](isInherited[index] ? ownField(row, names[index]) : row[names[index]]);
  };
}

type Maker = (names: readonly string[], calls: readonly unknown[]) => unknown;

/** One batch after another has the same fields, and keeps the optimized code of the first. */
const makers = new Map<string, Maker>();
const MAX_KEPT_MAKERS = 256;

function unroll<Compiled>(names: readonly string[], calls: readonly unknown[], body: string): Compiled {
  const key = JSON.stringify(names) + body;
  if (!makers.has(key)) {
    if (makers.size === MAX_KEPT_MAKERS) makers.clear();
    const constants = names.map((_, i) => `const name${i} = names[${i}], call${i} = calls[${i}];`).join('');
    // eslint-disable-next-line @typescript-eslint/no-implied-eval
    makers.set(key, new Function('names', 'calls', `${constants} return (input) => ${body};`) as Maker);
  }
  return makers.get(key)!(names, calls) as Compiled;
}

/** Remembers the last result. A task that reuses the closures of the one before also keeps their optimized code. */
export function rememberLast<Result>(): (key: string, make: () => Result) => Result {
  let last: { key: string; result: Result } | undefined;
  return (key, make) => (last?.key === key ? last : (last = { key, result: make() })).result;
}

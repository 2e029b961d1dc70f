/**
 * Loops over a row's fields, written out. One property access that sees many names, and one call that sees many
 * functions, are several times slower than a site for each. The generated text holds only indexes, never a name.
 */
import { ownField, rowMaker, type Row } from './objects.js';

const MAX_UNROLLED_FIELDS = 64;

/** Makes a row of `converters[i](values[i])`. */
export function rowConverter<Value>(
  names: readonly string[],
  converters: readonly ((value: Value) => unknown)[],
): (values: readonly Value[]) => Row {
  if (names.length <= MAX_UNROLLED_FIELDS && !names.includes('__proto__')) {
    return unroll(
      names,
      converters,
      `{ const row = {}; ${names.map((_, i) => `row[name${i}] = call${i}(input[${i}]);`).join('')} return row; }`,
    );
  }
  const newRow = rowMaker(names);
  return (values) => {
    const row = newRow();
    for (let index = 0; index < names.length; index++) row[names[index]] = converters[index](values[index]);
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

function unroll<Compiled>(names: readonly string[], calls: readonly unknown[], body: string): Compiled {
  const constants = names.map((_, i) => `const name${i} = names[${i}], call${i} = calls[${i}];`).join('');
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  const make = new Function('names', 'calls', `${constants} return (input) => ${body};`) as (
    ...lists: unknown[]
  ) => Compiled;
  return make(names, calls);
}

/** Remembers the last result. A task that reuses the closures of the one before also keeps their optimized code. */
export function rememberLast<Result>(): (key: string, make: () => Result) => Result {
  let last: { key: string; result: Result } | undefined;
  return (key, make) => (last?.key === key ? last : (last = { key, result: make() })).result;
}

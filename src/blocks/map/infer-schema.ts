import { childPath } from '../../columns/column-names.js';
import { dtypeOfArray, isTypedArray } from '../../columns/dtypes.js';
import { dictOf, optionalOf, type Schema, sequenceOf, tensorOf } from '../../features/schema.js';
import { valueError } from '../../features/values/scalars.js';
import { isList } from '../../features/values/tensors.js';
import { ownField } from '../../support/objects.js';
import { isPlainObject, show } from '../../support/text.js';

/** The feature that holds all of these JavaScript values exactly. Numbers are float64, since later ones may have fractions. */
export function inferSchema(values: ArrayLike<unknown>, path: string): Schema {
  if (isTypedArray(values)) return tensorOf(dtypeOfArray(values));
  const present = Array.from(values).filter((value) => value !== null && value !== undefined);
  const schema = inferPresent(present, path);
  return present.length < values.length ? optionalOf(schema) : schema;
}

function inferPresent(values: readonly unknown[], path: string): Schema {
  const [first = 0] = values;
  if (typeof first === 'string') return tensorOf('text');
  if (typeof first === 'boolean') return tensorOf('bool');
  if (typeof first === 'number' || typeof first === 'bigint')
    return tensorOf(values.some((value) => typeof value === 'bigint') ? 'int64' : 'float64');
  if (first instanceof Uint8Array) return tensorOf('bytes');
  if (isList(first)) return sequenceOf(inferSchema(isTypedArray(first) ? first : values.flat(), path));
  if (!isPlainObject(first)) throw valueError(path, `is ${show(first)}, which no feature can hold`);
  return dictOf(
    Object.keys(first).map((name) => [
      name,
      inferSchema(
        values.map((value) => (isPlainObject(value) ? ownField(value, name) : undefined)),
        childPath(path, name),
      ),
    ]),
  );
}

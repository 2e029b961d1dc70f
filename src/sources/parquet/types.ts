import { ListBuilder, NumberBuilder } from '../../columns/builders.js';
import { childPath } from '../../columns/column-names.js';
import {
  type Column,
  type ListColumn,
  listColumn,
  type NumberColumn,
  type StructColumn,
  structColumn,
} from '../../columns/column.js';
import { type Dtype, DTYPES, type IntegerDtype, integerRange, isFloat, isInteger } from '../../columns/dtypes.js';
import { dictOf, type Field, optionalOf, type Schema, sequenceOf, tensorOf } from '../../features/schema.js';
import { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import type { Settlement } from '../origin.js';

/** A column's type. Writers declare nearly everything nullable, so `hasNulls` is set only where a null was found. */
export type FoundType = { hasNulls?: boolean } & (
  { kind: 'scalar'; dtype?: Dtype } | { kind: 'list'; item: FoundType } | FoundStruct
);

export interface FoundStruct {
  kind: 'struct';
  fields: [name: string, type: FoundType][];
}

export interface VectorFacts {
  name: string;
  isSparse: boolean;
  /** At most two: enough to tell whether the size is fixed. */
  sizes: number[];
}

export interface ParquetSurvey {
  label: string;
  columns: FoundStruct;
  vectors: VectorFacts[];
}

/** How Spark ML stores a vector. `type` is 0 for sparse and 1 for dense. */
export function isSparkVector(type: FoundType): boolean {
  if (type.kind !== 'struct') return false;
  const describe = (field: FoundType): string =>
    field.kind === 'list' ? `${describe(field.item)}[]` : field.kind === 'scalar' ? `${field.dtype}` : '';
  return (
    type.fields.map(([name, field]) => `${name}:${describe(field)}`).join() ===
    'type:int8,size:int32,indices:int32[],values:float64[]'
  );
}

/** Spark's vectors as lists of their values, or as the fields of `feature.sparse`. */
export function vectorColumn({ fields, names, length, valid }: StructColumn, asSparse: boolean): Column {
  const [types, sizes, indices, values] = fields as [NumberColumn, NumberColumn, ListColumn, ListColumn];
  if (!asSparse) return listColumn(values.offsets, values.items, valid);
  const [allIndices, allSizes] = [new ListBuilder(new NumberBuilder('int32')), new NumberBuilder('int32')];
  for (let row = 0; row < length; row++) {
    const count = values.offsets[row + 1] - values.offsets[row];
    if (types.values[row] === 0) {
      allIndices.append(indices, row, row + 1);
      allSizes.append(sizes, row, row + 1);
    } else {
      for (let index = 0; index < count; index++) (allIndices.items as NumberBuilder).add(index);
      allIndices.endValue();
      allSizes.add(count);
    }
  }
  return structColumn([names[2], names[3], names[1]], [allIndices.view(), values, allSizes.view()], length, valid);
}

export function settleParquet(surveys: readonly ParquetSurvey[]): Settlement<string[]> {
  let columns = surveys[0]?.columns ?? { kind: 'struct', fields: [] };
  for (const survey of surveys) columns = mergeTypes(columns, survey.columns, '', survey.label) as FoundStruct;
  const vectors = surveys.flatMap((survey) => survey.vectors);
  const sparseColumns = [...new Set(vectors.filter(({ isSparse }) => isSparse).map(({ name }) => name))];
  const fields = columns.fields.map(([name, type]): Field => {
    if (!isSparkVector(type)) return [name, schemaOfFound(type)];
    const sizes = new Set(vectors.flatMap((facts) => (facts.name === name ? facts.sizes : [])));
    const size = sizes.size === 1 ? [...sizes][0] || undefined : undefined;
    const schema: Schema = sparseColumns.includes(name)
      ? { kind: 'sparse', dtype: 'float64', size }
      : tensorOf('float64', [size ?? null]);
    return [name, type.hasNulls ? optionalOf(schema) : schema];
  });
  return { shared: sparseColumns, features: dictOf(fields) };
}

function schemaOfFound(type: FoundType): Schema {
  const schema =
    type.kind === 'scalar'
      ? tensorOf(type.dtype ?? 'text')
      : type.kind === 'list'
        ? sequenceOf(schemaOfFound(type.item))
        : dictOf(type.fields.map(([name, field]) => [name, schemaOfFound(field)]));
  return type.hasNulls ? optionalOf(schema) : schema;
}

function mergeTypes(a: FoundType, b: FoundType, path: string, label: string): FoundType {
  const hasNulls = a.hasNulls || b.hasNulls;
  if (a.kind === 'scalar' && a.dtype === undefined) return { ...b, hasNulls };
  if (b.kind === 'scalar' && b.dtype === undefined) return { ...a, hasNulls };
  if (a.kind === 'list' && b.kind === 'list')
    return { kind: 'list', hasNulls, item: mergeTypes(a.item, b.item, path, label) };
  if (a.kind === 'struct' && b.kind === 'struct') {
    const [left, right] = [new Map(a.fields), new Map(b.fields)];
    const absent: FoundType = { kind: 'scalar', hasNulls: true };
    const names = [...new Set([...left.keys(), ...right.keys()])];
    return {
      kind: 'struct',
      hasNulls,
      fields: names.map((name) => [
        name,
        mergeTypes(left.get(name) ?? absent, right.get(name) ?? absent, childPath(path, name), label),
      ]),
    };
  }
  const dtype = a.kind === 'scalar' && b.kind === 'scalar' ? widerDtype(a.dtype!, b.dtype!) : undefined;
  if (dtype) return { kind: 'scalar', dtype, hasNulls };
  const [before, here] = [a, b].map((type) => (type.kind === 'scalar' ? type.dtype : `a ${type.kind}`));
  throw new TfshardError(`column ${show(path)} is ${here} in ${label}, but ${before} in an earlier file`, {
    hint: 'Write the files with one schema.',
  });
}

/** The narrowest type that holds all values of both, or float64 for integers beside floats, which the build checks value by value. */
function widerDtype(a: Dtype, b: Dtype): Dtype | undefined {
  if (a === b) return a;
  if (![a, b].every((dtype) => isInteger(dtype) || isFloat(dtype))) return undefined;
  if (!isInteger(a) || !isInteger(b)) return 'float64';
  const holds = (wide: IntegerDtype, narrow: IntegerDtype): boolean =>
    integerRange(wide)[0] <= integerRange(narrow)[0] && integerRange(wide)[1] >= integerRange(narrow)[1];
  return (Object.keys(DTYPES) as Dtype[]).filter(isInteger).find((dtype) => holds(dtype, a) && holds(dtype, b));
}

import { ListBuilder, NumberBuilder } from '../../columns/builders.js';
import {
  type Column,
  type ListColumn,
  listColumn,
  type NumberColumn,
  type StructColumn,
  structColumn,
} from '../../columns/column.js';
import { type Schema, tensorOf } from '../../features/schema.js';
import type { FoundType } from './found-types.js';

export interface VectorFacts {
  isSparse: boolean;
  /** At most two: enough to tell whether the size is fixed. */
  sizes: number[];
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

export function observeVectors(facts: VectorFacts, { fields, length }: StructColumn): void {
  const [types, sizes, , { offsets }] = fields as [NumberColumn, NumberColumn, ListColumn, ListColumn];
  for (let row = 0; row < length; row++) {
    const size = sizes.valid?.[row] === 0 ? offsets[row + 1] - offsets[row] : Number(sizes.values[row]);
    facts.isSparse ||= types.values[row] === 0;
    if (facts.sizes.length < 2 && !facts.sizes.includes(size)) facts.sizes.push(size);
  }
}

export function vectorSchema({ isSparse, sizes }: VectorFacts): Schema {
  const size = sizes.length === 1 ? sizes[0] || undefined : undefined;
  return isSparse ? { kind: 'sparse', dtype: 'float64', size } : tensorOf('float64', [size ?? null]);
}

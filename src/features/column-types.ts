import type { ColumnType, StructType } from '../columns/column.js';
import { storedSchema } from './kinds/registry.js';
import { dictOf, type DictSchema, optionalOf, type Schema, sequenceOf, tensorOf } from './schema.js';

export function columnTypeOf(schema: DictSchema): StructType;
export function columnTypeOf(schema: Schema): ColumnType;
export function columnTypeOf(schema: Schema): ColumnType {
  const stored = storedSchema(schema);
  switch (stored.kind) {
    case 'tensor':
      return stored.shape.reduce<ColumnType>((item) => ({ kind: 'list', item }), {
        kind: 'scalar',
        dtype: stored.dtype,
      });
    case 'sequence':
      return { kind: 'list', item: columnTypeOf(stored.inner) };
    case 'optional':
      return { ...columnTypeOf(stored.inner), isOptional: true };
    case 'dict':
      return { kind: 'struct', fields: stored.fields.map(([name, field]) => [name, columnTypeOf(field)]) };
  }
}

export function schemaOfType(type: ColumnType): Schema {
  if (type.isOptional) return optionalOf(schemaOfType({ ...type, isOptional: false }));
  if (type.kind === 'scalar') return tensorOf(type.dtype);
  if (type.kind === 'list') return sequenceOf(schemaOfType(type.item));
  return dictOf(type.fields.map(([name, field]) => [name, schemaOfType(field)]));
}

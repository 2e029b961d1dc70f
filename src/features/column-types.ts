import type { ColumnType, StructType } from '../columns/column.js';
import { storedSchema } from './kinds/registry.js';
import type { DictSchema, Schema } from './schema.js';

export function columnTypeOf(schema: DictSchema): StructType;
export function columnTypeOf(schema: Schema): ColumnType;
export function columnTypeOf(schema: Schema): ColumnType {
  const stored = storedSchema(schema);
  switch (stored.kind) {
    case 'tensor':
      return stored.shape.reduce<ColumnType>((item) => ({ kind: 'list', item }), {
        kind: 'scalar',
        dtype: stored.dtype,
        ...(stored.anyBytes && { anyBytes: true }),
      });
    case 'sequence':
      return { kind: 'list', item: columnTypeOf(stored.inner) };
    case 'optional':
      return { ...columnTypeOf(stored.inner), isOptional: true };
    case 'dict':
      return { kind: 'struct', fields: stored.fields.map(([name, field]) => [name, columnTypeOf(field)]) };
  }
}

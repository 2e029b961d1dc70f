// Column types as a Parquet schema. Lists become the standard three levels.

import type { ColumnType, StructType } from '../../../columns/column.js';
import type { Dtype } from '../../../columns/dtypes.js';

export type PhysicalType = 'BOOLEAN' | 'INT32' | 'INT64' | 'FLOAT' | 'DOUBLE' | 'BYTE_ARRAY';

/** With Parquet's "converted type", where there is one. */
export const PARQUET_TYPES: Record<Dtype, [type: PhysicalType, annotation?: string]> = {
  bool: ['BOOLEAN'],
  int8: ['INT32', 'INT_8'],
  uint8: ['INT32', 'UINT_8'],
  int16: ['INT32', 'INT_16'],
  uint16: ['INT32', 'UINT_16'],
  int32: ['INT32'],
  uint32: ['INT32', 'UINT_32'],
  int64: ['INT64'],
  uint64: ['INT64', 'UINT_64'],
  float32: ['FLOAT'],
  float64: ['DOUBLE'],
  text: ['BYTE_ARRAY', 'UTF8'],
  bytes: ['BYTE_ARRAY'],
};

/** A node of the schema, which is listed depth first. */
export interface SchemaField {
  name: string;
  repetition: 'REQUIRED' | 'OPTIONAL' | 'REPEATED';
  annotation?: string;
  type?: PhysicalType;
  childCount?: number;
}

/** What Parquet calls a column: one leaf of the type, with the way down to it. */
export interface LeafPath {
  path: string[];
  dtype: Dtype;
  /** From a top-level field to the leaf. `field` is the place in a struct of the next step. */
  steps: { isOptional: boolean; field?: number }[];
  topField: number;
  maxRepetition: number;
  maxDefinition: number;
}

export function parquetSchemaOf(root: StructType): { fields: SchemaField[]; leaves: LeafPath[] } {
  const [fields, leaves] = [[] as SchemaField[], [] as LeafPath[]];
  const visit = (type: ColumnType, above: Omit<LeafPath, 'dtype'>): void => {
    const { isOptional = false } = type;
    const common = { name: above.path.at(-1)!, repetition: isOptional ? ('OPTIONAL' as const) : ('REQUIRED' as const) };
    const down = (names: string[], field?: number, lists = 0): Omit<LeafPath, 'dtype'> => ({
      ...above,
      path: [...above.path, ...names],
      steps: [...above.steps, { isOptional, field }],
      maxRepetition: above.maxRepetition + lists,
      maxDefinition: above.maxDefinition + lists + Number(isOptional),
    });
    if (type.kind === 'scalar') {
      const [physical, annotation] = PARQUET_TYPES[type.dtype];
      fields.push({ ...common, type: physical, annotation });
      leaves.push({ ...down([]), dtype: type.dtype });
    } else if (type.kind === 'list') {
      fields.push(
        { ...common, annotation: 'LIST', childCount: 1 },
        { name: 'list', repetition: 'REPEATED', childCount: 1 },
      );
      visit(type.item, down(['list', 'element'], undefined, 1));
    } else {
      fields.push({ ...common, childCount: type.fields.length });
      type.fields.forEach(([name, field], index) => visit(field, down([name], index)));
    }
  };
  root.fields.forEach(([name, field], topField) =>
    visit(field, { path: [name], steps: [], topField, maxRepetition: 0, maxDefinition: 0 }),
  );
  return { fields, leaves };
}

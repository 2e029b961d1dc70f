// Column types as a Parquet schema. Lists become the standard three levels.

import { TfshardError } from '../../../support/errors.js';
import { show } from '../../../support/text.js';
import type { AnnotatedStruct, AnnotatedType } from '../../logical/annotated.js';
import { type StoredType, storedTypeOf } from './logical-types.js';

/** A node of the schema, which is listed depth first. */
export interface SchemaField extends Partial<StoredType> {
  name: string;
  repetition: 'REQUIRED' | 'OPTIONAL' | 'REPEATED';
  childCount?: number;
}

/** What Parquet calls a column: one leaf of the type, with the way down to it. */
export interface LeafPath {
  path: string[];
  stored: StoredType;
  /** From a top-level field to the leaf. `field` is the place in a struct of the next step. */
  steps: { isOptional: boolean; field?: number }[];
  topField: number;
  maxRepetition: number;
  maxDefinition: number;
}

export function parquetSchemaOf(root: AnnotatedStruct): { fields: SchemaField[]; leaves: LeafPath[] } {
  const [fields, leaves] = [[] as SchemaField[], [] as LeafPath[]];
  const visit = (type: AnnotatedType, above: Omit<LeafPath, 'stored'>): void => {
    const { isOptional = false } = type;
    const common = { name: above.path.at(-1)!, repetition: isOptional ? ('OPTIONAL' as const) : ('REQUIRED' as const) };
    const down = (names: string[], field?: number, lists = 0): Omit<LeafPath, 'stored'> => ({
      ...above,
      path: [...above.path, ...names],
      steps: [...above.steps, { isOptional, field }],
      maxRepetition: above.maxRepetition + lists,
      maxDefinition: above.maxDefinition + lists + Number(isOptional),
    });
    if (type.kind === 'scalar') {
      const stored = storedTypeOf(type.dtype, type.logical, above.path[0]);
      fields.push({ ...common, ...stored });
      leaves.push({ ...down([]), stored });
    } else if (type.kind === 'list') {
      fields.push(
        { ...common, annotation: 'LIST', childCount: 1 },
        { name: 'list', repetition: 'REPEATED', childCount: 1 },
      );
      visit(type.item, down(['list', 'element'], undefined, 1));
    } else {
      if (type.fields.length === 0)
        throw new TfshardError(
          `feature ${show(above.path[0])} holds an object with no fields, which typed Parquet cannot store`,
          { hint: 'Leave it out, or give --parquet_layout tfds.' },
        );
      fields.push({ ...common, childCount: type.fields.length });
      type.fields.forEach(([name, field], index) => visit(field, down([name], index)));
    }
  };
  root.fields.forEach(([name, field], topField) =>
    visit(field, { path: [name], steps: [], topField, maxRepetition: 0, maxDefinition: 0 }),
  );
  return { fields, leaves };
}

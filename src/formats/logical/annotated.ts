// The types of columns, with what Parquet and Arrow can say of them besides. Any `ColumnType` is one.

import type { Dtype } from '../../columns/dtypes.js';
import type { LogicalType } from './types.js';

export interface Annotations {
  isOptional?: boolean;
  logical?: LogicalType;
  /** An extension type of Arrow's. */
  extension?: { name: string; metadata: string };
}

export interface AnnotatedStruct<More = unknown> {
  kind: 'struct';
  fields: [name: string, type: AnnotatedType<More>][];
}

/** `dtype` is that of the column, which for a timestamp is text. `More` is what the maker adds at each level. */
export type AnnotatedType<More = unknown> = Annotations &
  More &
  (
    | { kind: 'scalar'; dtype: Dtype; anyBytes?: true }
    | { kind: 'list'; item: AnnotatedType<More>; size?: number }
    | AnnotatedStruct<More>
  );

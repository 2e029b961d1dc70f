// Brings the columns that a reader made to the features that a dataset declares.

import { type Batch, type Column, type LeafColumn, structColumn } from '../../columns/column.js';
import { dropNulls, hasNulls } from '../../columns/nulls.js';
import { asTensors, itemsOf } from '../../columns/slices.js';
import { valuesOf } from '../../columns/values.js';
import { RowError } from '../../support/errors.js';
import { kindOf, storedSchema } from '../kinds/registry.js';
import { type DictSchema, itemOf, type Schema, sequenceOf, type TensorSchema } from '../schema.js';
import { columnOf } from './encoder.js';
import { roundToHalf } from './halves.js';

/** Returns undefined if a row is at fault, which taking the rows one by one then finds. */
export function fitBatch({ fields }: DictSchema, batch: Batch): Batch | undefined {
  const given = new Map(batch.names.map((name, index) => [name, batch.fields[index]]));
  const names = fields.map(([name]) => name);
  if (names.filter((name) => given.has(name)).length < given.size) return undefined;
  try {
    const columns = fields.map(([name, schema]) =>
      fitColumn(schema, given.get(name) ?? new Array<null>(batch.length), name),
    );
    return structColumn(names, columns, batch.length);
  } catch (error) {
    if (error instanceof RowError) return undefined;
    throw error;
  }
}

export function fitColumn(schema: Schema, given: Column | readonly unknown[], path: string): Column {
  if (!('kind' in given)) return columnOf(schema, given, path);
  return holds(schema, given) ? given : columnOf(schema, valuesOf(given), path);
}

/** Whether the column has the feature's type, and values that need no check. */
function holds(schema: Schema, column: Column): boolean {
  if (schema.kind === 'optional')
    return holds(schema.inner, 'dtype' in column ? { ...column, valid: undefined } : dropNulls(column));
  if (hasNulls(column)) return false;
  const [kind, stored] = [kindOf(schema), storedSchema(schema)];
  if (kind?.preparer) return kind.isPrepared !== undefined && holds(stored, column) && kind.isPrepared(schema, column);
  if (stored.kind === 'tensor') return holdsTensors(stored, column);
  if (stored.kind === 'sequence')
    return column.kind === 'list' && stored.length === undefined && holds(stored.inner, itemsOf(column));
  return (
    stored.kind === 'dict' &&
    column.kind === 'struct' &&
    column.names.length === stored.fields.length &&
    stored.fields.every(([name, field], index) => name === column.names[index] && holds(field, column.fields[index]))
  );
}

function holdsTensors(schema: TensorSchema, column: Column): boolean {
  const { shape } = schema;
  if (shape.length === 0) return 'dtype' in column && holdsValues(schema, column);
  if (shape.length === 1 && shape[0] === null) return holds(sequenceOf(itemOf(schema)), column);
  const found = asTensors(column);
  return (
    found !== undefined &&
    holdsValues(schema, found.values) &&
    found.shape.length === shape.length &&
    shape.every((length, axis) => length === null || length === found.shape[axis])
  );
}

function holdsValues({ dtype, precision }: TensorSchema, column: LeafColumn): boolean {
  if (column.dtype !== dtype) return false;
  if (!precision || column.kind !== 'number') return true;
  return (column.values as Float32Array).every((value) => Object.is(roundToHalf(value, precision), value));
}

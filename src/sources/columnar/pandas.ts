// The index of a pandas table. One that is a range is stored in the metadata, and any other as a column.

import { featureNames } from '../../columns/column-names.js';
import { NumberBuilder } from '../../columns/builders.js';
import type { Column } from '../../columns/column.js';
import { isPlainObject, show } from '../../support/text.js';
import type { ColumnWarn } from './arrow-types.js';
import { parseMetadata, valueAt } from './metadata-json.js';

export interface RangeIndex {
  name: string;
  start: number;
  step: number;
}

const NAMELESS_INDEX = /^__index_level_\d+__$/;

/** `rows` counts those of the whole file. Like pandas, this passes over a range of another length. */
export function rangeIndexOf(
  metadata: string | undefined,
  columns: readonly string[],
  rows: number,
  warn: ColumnWarn,
): RangeIndex | undefined {
  for (const name of columns.filter((column) => NAMELESS_INDEX.test(column)))
    warn(name, `column ${show(name)} is the index of a pandas table; to leave it out, give --drop ${name}`);
  const indexes = valueAt(parseMetadata(metadata), 'index_columns');
  const index: unknown = Array.isArray(indexes) && indexes.length === 1 && indexes[0];
  if (!isPlainObject(index) || index.kind !== 'range') return undefined;
  const { start, stop, step } = index as Record<string, number>;
  if (![start, stop, step].every(Number.isSafeInteger) || Math.max(0, Math.ceil((stop - start) / step)) !== rows)
    return undefined;
  if (typeof index.name !== 'string' && typeof index.name !== 'number') {
    if (start !== 0 || step !== 1)
      warn(
        '',
        'a pandas index that is a range with no name is left out; to keep it, save the table after reset_index()',
      );
    return undefined;
  }
  const [name] = featureNames([String(index.name)]);
  if (!columns.includes(name)) return { name, start, step };
  warn(name, `the pandas index ${show(name)} is left out, since a column has that name`);
  return undefined;
}

export function rangeColumn({ start, step }: RangeIndex, firstRow: number, count: number): Column {
  const builder = new NumberBuilder('int64');
  for (let row = firstRow; row < firstRow + count; row++) builder.add(start + row * step);
  return builder.view();
}

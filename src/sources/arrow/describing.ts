// The types of an Arrow file's columns.

import { featureNames } from '../../columns/column-names.js';
import type { ArrowFile } from '../../formats/arrow/file.js';
import type { ArrowField } from '../../formats/arrow/schema.js';
import { applyArrowFields, type ColumnWarn } from '../columnar/arrow-types.js';
import type { FoundStruct, FoundType } from '../columnar/found-types.js';
import { applyHuggingFaceFeature, huggingFaceFeaturesIn } from '../columnar/hugging-face.js';
import { rangeIndexOf } from '../columnar/pandas.js';
import type { TableDescription } from '../columnar/table-format.js';
import { savedFeaturesIn } from './saved-dataset.js';

/** `rows` counts those of the whole file, and `folder` is the one that it lies in. */
export async function describeArrow({ schema }: ArrowFile, rows: number, folder: string): Promise<TableDescription> {
  const warnings: TableDescription['warnings'] = [];
  const warn: ColumnWarn = (column, message) => void warnings.push([column, message]);
  const columns = structOf(schema.fields, (rename) => warn('', rename));
  const names = columns.fields.map(([name]) => name);
  applyArrowFields(columns, schema.fields, warn);
  applyHuggingFaceFeature(columns, (await savedFeaturesIn(folder)) ?? huggingFaceFeaturesIn(schema.metadata));
  const obstacles = new Map<string, string>();
  schema.fields.forEach((field, index) => {
    const obstacle = obstacleOf(field);
    if (obstacle) obstacles.set(names[index], obstacle);
  });
  return { columns, warnings, obstacles, index: rangeIndexOf(schema.metadata.get('pandas'), names, rows, warn) };
}

function structOf(fields: readonly ArrowField[], onRename: (description: string) => void): FoundStruct {
  const names = featureNames(
    fields.map(({ name }) => name),
    onRename,
  );
  return { kind: 'struct', fields: fields.map((field, index) => [names[index], foundTypeOf(field, onRename)]) };
}

function foundTypeOf({ type, children }: ArrowField, onRename: (description: string) => void): FoundType {
  const { layout, logical } = type;
  if (layout === 'struct' || layout === 'union') return structOf(children, onRename);
  if (layout === 'runs') return foundTypeOf(children[1], onRename);
  if (children.length > 0) return { kind: 'list', item: foundTypeOf(children[0], onRename) };
  // Parquet, into which the type may go, has no other decimals.
  const isKept = logical?.type !== 'decimal' || (logical.scale >= 0 && logical.scale <= logical.precision);
  const dtype = layout === 'bits' ? 'bool' : 'dtype' in type ? type.dtype : undefined;
  return { kind: 'scalar', dtype, logical: isKept ? logical : undefined };
}

function obstacleOf({ type: { layout }, children }: ArrowField): string | undefined {
  if (layout === 'union') return 'it holds a union of several types';
  if (layout === 'struct' && children.length === 0) return 'it holds a struct with no fields';
  return children.map(obstacleOf).find(Boolean);
}

// The types of a Parquet file's columns, and where they hold nulls.

import { type ArrowSchema, decodeArrowSchema } from '../../formats/arrow/schema.js';
import type { ParquetFile } from '../../formats/parquet/read/file.js';
import { GroupReader } from '../../formats/parquet/read/group-reader.js';
import type { ParquetNode } from '../../formats/parquet/read/schema.js';
import { applyArrowFields, type ColumnWarn } from '../columnar/arrow-types.js';
import { childrenOf, type FoundStruct, type FoundType } from '../columnar/found-types.js';
import { applyHuggingFaceFeature, huggingFaceFeaturesIn } from '../columnar/hugging-face.js';
import { rangeIndexOf } from '../columnar/pandas.js';
import type { TableDescription } from '../columnar/table-format.js';

const described = new WeakMap<ParquetFile, TableDescription>();

export function describeParquet(file: ParquetFile): TableDescription {
  if (described.has(file)) return described.get(file)!;
  const [columns, warnings] = [foundTypeOf(file.root) as FoundStruct, [] as TableDescription['warnings']];
  const warn: ColumnWarn = (column, message) => void warnings.push([column, message]);
  const arrow = arrowSchemaOf(file, warn);
  const metadata = new Map([...(arrow?.metadata ?? []), ...file.metadata]);
  if (arrow) applyArrowFields(columns, arrow.fields, warn);
  applyHuggingFaceFeature(columns, huggingFaceFeaturesIn(metadata));
  const names = columns.fields.map(([name]) => name);
  const description = { columns, warnings, index: rangeIndexOf(metadata.get('pandas'), names, file.rows, warn) };
  described.set(file, description);
  return description;
}

/** Takes what the footer's statistics say, and reads the levels of the other columns in rows `[start, end)` of a group. */
export async function markNulls(
  file: ParquetFile,
  { group, start, end }: { group: number; start: number; end: number },
  columns: FoundStruct,
): Promise<void> {
  const [nodes, unsettled] = [new Map(file.root.fields), [] as string[]];
  for (const [name, type] of columns.fields) {
    const node = nodes.get(name)!;
    const stated =
      node.kind === 'scalar' ? file.rowGroups[group].chunks[node.index].metadata.statistics?.null_count : undefined;
    if (stated && node.isNullable) type.hasNulls = true;
    if (stated === undefined && mayHoldNulls(node)) unsettled.push(name);
  }
  if (unsettled.length === 0) return;
  const nulls = await new GroupReader(file, group, unsettled, false).findNulls(start, end);
  const mark = (node: ParquetNode, type: FoundType): void => {
    if (nulls.has(node)) type.hasNulls = true;
    const inner = nodesIn(node);
    childrenOf(type).forEach((child, index) => mark(inner[index], child));
  };
  for (const [name, type] of columns.fields) mark(nodes.get(name)!, type);
}

function arrowSchemaOf({ metadata, label }: ParquetFile, warn: ColumnWarn): ArrowSchema | undefined {
  const text = metadata.get('ARROW:schema');
  try {
    return text === undefined ? undefined : decodeArrowSchema(text);
  } catch {
    warn('', `the Arrow schema in ${label} cannot be read, so its columns have only Parquet’s own types`);
    return undefined;
  }
}

function foundTypeOf(node: ParquetNode): FoundType {
  if (node.kind === 'scalar') return { kind: 'scalar', dtype: node.dtype, logical: node.logical };
  if (node.kind === 'list') return { kind: 'list', item: foundTypeOf(node.item) };
  return { kind: 'struct', fields: node.fields.map(([name, field]) => [name, foundTypeOf(field)]) };
}

function nodesIn(node: ParquetNode): ParquetNode[] {
  if (node.kind === 'scalar') return [];
  return node.kind === 'list' ? [node.item] : node.fields.map(([, field]) => field);
}

function mayHoldNulls(node: ParquetNode): boolean {
  return node.isNullable || nodesIn(node).some(mayHoldNulls);
}

import type { ListColumn, NumberColumn, StructColumn } from '../../columns/column.js';
import { dropNulls } from '../../columns/nulls.js';
import { ParquetFile } from '../../formats/parquet/read/file.js';
import { GroupReader } from '../../formats/parquet/read/group-reader.js';
import type { ParquetNode } from '../../formats/parquet/read/schema.js';
import type { RowCounter } from '../../runners/stage.js';
import type { SurveyRequest } from '../files/reader.js';
import { type FoundStruct, type FoundType, isSparkVector, type ParquetSurvey, type VectorFacts } from './types.js';

/** Rows `[start, end)` of a row group. */
export interface ParquetPart {
  path: string;
  label: string;
  group: number;
  start: number;
  end: number;
  /** The number in the file of row `start`. */
  firstRow: number;
}

/** Finds where nulls really occur, and what form Spark's vectors take. */
export async function surveyParquet(
  part: ParquetPart,
  { needsFeatures }: SurveyRequest<null>,
  counter: RowCounter,
): Promise<ParquetSurvey> {
  const { path, label, group, start, end } = part;
  const file = await ParquetFile.open(path, label);
  const nulls = new Set<ParquetNode>();
  const unsettled = file.root.fields.filter(([, node]) => {
    const stated =
      node.kind === 'scalar' ? file.rowGroups[group].chunks[node.index].metadata.statistics?.null_count : undefined;
    if (stated && node.isNullable) nulls.add(node);
    return needsFeatures && stated === undefined && mayHoldNulls(node);
  });
  if (unsettled.length > 0)
    for (const node of await new GroupReader(
      file,
      group,
      unsettled.map(([name]) => name),
      false,
    ).findNulls(start, end))
      nulls.add(node);

  const columns = foundType(file.root, nulls) as FoundStruct;
  const vectors = columns.fields
    .filter(([, type]) => isSparkVector(type))
    .map(([name]): VectorFacts => ({ name, isSparse: false, sizes: [] }));
  if (vectors.length > 0) {
    for await (const { fields } of new GroupReader(
      file,
      group,
      vectors.map(({ name }) => name),
    ).batches(start, end))
      vectors.forEach((facts, index) => observeVectors(facts, dropNulls(fields[index] as StructColumn)));
  }
  if (counter.add(end - start)) await counter.report();
  return { label, columns, vectors };
}

export function foundType(node: ParquetNode, nulls: ReadonlySet<ParquetNode> = new Set()): FoundType {
  const hasNulls = nulls.has(node);
  if (node.kind === 'scalar') return { kind: 'scalar', dtype: node.dtype, hasNulls };
  if (node.kind === 'list') return { kind: 'list', item: foundType(node.item, nulls), hasNulls };
  return { kind: 'struct', fields: node.fields.map(([name, field]) => [name, foundType(field, nulls)]), hasNulls };
}

function mayHoldNulls(node: ParquetNode): boolean {
  if (node.isNullable || node.kind === 'scalar') return node.isNullable;
  return node.kind === 'list' ? mayHoldNulls(node.item) : node.fields.some(([, field]) => mayHoldNulls(field));
}

function observeVectors(facts: VectorFacts, { fields, length }: StructColumn): void {
  const [types, sizes, , { offsets }] = fields as [NumberColumn, NumberColumn, ListColumn, ListColumn];
  for (let row = 0; row < length; row++) {
    const size = sizes.valid?.[row] === 0 ? offsets[row + 1] - offsets[row] : Number(sizes.values[row]);
    facts.isSparse ||= types.values[row] === 0;
    if (facts.sizes.length < 2 && !facts.sizes.includes(size)) facts.sizes.push(size);
  }
}

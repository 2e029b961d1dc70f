/** Parquet columns into rows. */
import type { ParquetFile, ParquetNode } from '../formats/parquet/file.js';
import { rowMaker, type Row } from '../support/objects.js';
import { featureNames } from '../columns/column-names.js';
import type { Dtype } from '../columns/dtypes.js';
import { scalarTypeOf } from '../formats/parquet/logical-types.js';
import { childPath } from './schema.js';

/** A column's type. Writers declare nearly everything nullable, so `hasNulls` is set only once a null has been read. */
export type ColumnType = { hasNulls?: boolean } & (
  | { kind: 'scalar'; dtype?: Dtype }
  | { kind: 'list'; item: ColumnType }
  | { kind: 'struct'; fields: [name: string, type: ColumnType][] }
);

interface Decoder {
  type: ColumnType;
  convert: (raw: unknown) => unknown;
}

export interface ParquetColumn extends Decoder {
  name: string;
  node: ParquetNode;
}

type OnRename = (description: string) => void;

export function parquetColumns(file: ParquetFile, onRename?: OnRename): ParquetColumn[] {
  return childDecoders(file.columns, '', onRename);
}

/** The rows of one row group, each made when it is asked for. */
export async function readRowGroup(
  file: ParquetFile,
  group: number,
  columns: readonly ParquetColumn[],
): Promise<(index: number) => Row> {
  const values = await file.readColumns(
    group,
    columns.map(({ node }) => node),
  );
  const newRow = rowMaker(columns.map(({ name }) => name));
  return (index) => {
    const row = newRow();
    for (let column = 0; column < columns.length; column++)
      row[columns[column].name] = columns[column].convert(values[column][index]);
    return row;
  };
}

function childDecoders(nodes: readonly ParquetNode[], path: string, onRename?: OnRename): ParquetColumn[] {
  const names = featureNames(
    nodes.map(({ element }) => element.name),
    onRename,
  );
  return nodes.map((node, index) => ({
    name: names[index],
    node,
    ...fieldDecoder(node, childPath(path, names[index]), onRename),
  }));
}

function fieldDecoder(node: ParquetNode, path: string, onRename?: OnRename): Decoder {
  const { type, convert } = valueDecoder(node, path, onRename);
  if (node.element.repetition_type === 'REPEATED') return listOf({ type, convert });
  if (node.element.repetition_type !== 'OPTIONAL') return { type, convert };
  return {
    type,
    convert(raw) {
      if (raw !== null && raw !== undefined) return convert(raw);
      type.hasNulls = true;
      return null;
    },
  };
}

function valueDecoder(node: ParquetNode, path: string, onRename?: OnRename): Decoder {
  const { element, children } = node;
  if (children.length === 0) {
    const { dtype, convert } = scalarTypeOf(node, path);
    return { type: { kind: 'scalar', dtype }, convert };
  }
  const annotation = element.logical_type?.type ?? element.converted_type ?? '';
  const [repeated] = children;
  if (/^(LIST|MAP)/.test(annotation) && children.length === 1 && repeated.element.repetition_type === 'REPEATED') {
    // In older files the repeated group is itself the item; the format tells them apart by these names.
    const isWrapper =
      annotation === 'LIST' &&
      repeated.children.length === 1 &&
      !['array', `${element.name}_tuple`].includes(repeated.element.name);
    const item = isWrapper
      ? inside(repeated.children[0], fieldDecoder(repeated.children[0], path, onRename))
      : valueDecoder(repeated, path, onRename);
    return inside(repeated, listOf(item));
  }
  const fields = childDecoders(children, path, onRename);
  const newRow = rowMaker(fields.map(({ name }) => name));
  return {
    type: { kind: 'struct', fields: fields.map(({ name, type }) => [name, type]) },
    convert(raw) {
      const row = newRow();
      for (const { name, node: child, convert } of fields) row[name] = convert((raw as Row)[child.id]);
      return row;
    },
  };
}

function listOf({ type, convert }: Decoder): Decoder {
  return { type: { kind: 'list', item: type }, convert: (raw) => Array.from((raw ?? []) as unknown[], convert) };
}

function inside({ id }: ParquetNode, { type, convert }: Decoder): Decoder {
  return { type, convert: (raw) => convert((raw as Row)[id]) };
}

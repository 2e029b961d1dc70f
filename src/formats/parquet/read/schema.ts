// A file's schema as lists, structs and leaves, with the levels that tell them apart in a page.

import type { SchemaElement, SchemaTree } from 'hyparquet';
import { featureNames } from '../../../columns/column-names.js';
import { limit, limitError } from '../../../support/limits.js';
import { type ScalarType, scalarTypeOf } from './logical-types.js';

interface Levels {
  /** An entry starts a slot of this node if its levels are at most and at least these. */
  slotRepetition: number;
  slotDefinition: number;
  /** From this definition level on, the slot has a value. */
  definition: number;
  isNullable: boolean;
}

export interface LeafNode extends Levels, ScalarType {
  kind: 'scalar';
  element: SchemaElement;
  /** Its place among a row group's chunks. */
  index: number;
}

export interface ListNode extends Levels {
  kind: 'list';
  item: ParquetNode;
}

export interface StructNode extends Levels {
  kind: 'struct';
  fields: [name: string, node: ParquetNode][];
}

export type ParquetNode = LeafNode | ListNode | StructNode;

/** Without `onRename`, columns keep their names whatever those are. */
export function readSchema(root: SchemaTree, onRename?: (description: string) => void): StructNode {
  let leaves = 0;
  const maxNesting = 3 * limit('NESTING');

  const field = (tree: SchemaTree, above: Levels): ParquetNode => {
    const { repetition_type: repetition } = tree.element;
    const isNullable = repetition === 'OPTIONAL';
    const levels = { ...above, definition: above.definition + Number(isNullable), isNullable };
    return repetition === 'REPEATED'
      ? { ...levels, kind: 'list', item: value(tree, inList(levels)) }
      : value(tree, levels);
  };

  const value = (tree: SchemaTree, levels: Levels): ParquetNode => {
    const { element, children, path } = tree;
    if (path.length > maxNesting) throw limitError('NESTING', 'the nesting of a column');
    if (children.length === 0) return { ...levels, kind: 'scalar', element, index: leaves++, ...scalarTypeOf(element) };
    const annotation = element.logical_type?.type ?? element.converted_type ?? '';
    const [repeated] = children;
    if (!/^(LIST|MAP)/.test(annotation) || children.length > 1 || repeated.element.repetition_type !== 'REPEATED')
      return struct(tree, levels);
    // In older files the repeated group is itself the item; the format tells them apart by these names.
    const isWrapper =
      annotation === 'LIST' &&
      repeated.children.length === 1 &&
      !['array', `${element.name}_tuple`].includes(repeated.element.name);
    return {
      ...levels,
      kind: 'list',
      item: isWrapper ? field(repeated.children[0], inList(levels)) : value(repeated, inList(levels)),
    };
  };

  const struct = ({ children }: SchemaTree, levels: Levels): StructNode => {
    const given = children.map(({ element }) => element.name);
    const names = onRename ? featureNames(given, onRename) : given;
    return { ...levels, kind: 'struct', fields: children.map((child, index) => [names[index], field(child, levels)]) };
  };

  return struct(root, { slotRepetition: 0, slotDefinition: 0, definition: 0, isNullable: false });
}

function inList({ slotRepetition, definition }: Levels): Levels {
  return {
    slotRepetition: slotRepetition + 1,
    slotDefinition: definition + 1,
    definition: definition + 1,
    isNullable: false,
  };
}

export function leafNodesOf(node: ParquetNode): LeafNode[] {
  if (node.kind === 'scalar') return [node];
  return node.kind === 'list' ? leafNodesOf(node.item) : node.fields.flatMap(([, field]) => leafNodesOf(field));
}

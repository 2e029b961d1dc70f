import { type Batch, batchBytesFor, type Column, listColumn, structColumn } from '../../../columns/column.js';
import { spreadOver } from '../../../columns/nulls.js';
import { byteSize } from '../../../columns/slices.js';
import { readSizeFor } from '../../../storage/files.js';
import type { TfshardError } from '../../../support/errors.js';
import { clamp, MIB } from '../../../support/numbers.js';
import { show } from '../../../support/text.js';
import { type ParquetFile, unreadableParquet } from './file.js';
import { LeafCursor } from './leaf-cursor.js';
import { areAll, countEqual, nextZero } from './levels.js';
import { leafNodesOf, type ListNode, type ParquetNode, type StructNode } from './schema.js';

const FIRST_BATCH_ROWS = 16;
const MAX_BATCH_ROWS = 8192;
/** What the leaves together read ahead of the pages that they hold. */
const READ_AHEAD_BYTES = 2 * MIB;

/** Reads some top-level columns of a row group, front to back. Its memory depends on the size of a page, not of the group. */
export class GroupReader {
  private readonly cursors = new Map<ParquetNode, LeafCursor>();
  private readonly root: StructNode;
  private batchRows = FIRST_BATCH_ROWS;
  /** The first row that can still be read. */
  position = 0;

  /** Without `readsValues` there are only `levels`, and no batches. */
  constructor(
    readonly file: ParquetFile,
    readonly group: number,
    names?: readonly string[],
    readsValues = true,
  ) {
    const nodes = new Map(file.root.fields);
    const missing = names?.find((name) => !nodes.has(name));
    if (missing !== undefined) throw unreadableParquet(file.label, `it has no column ${show(missing)}`);
    this.root = names ? { ...file.root, fields: names.map((name) => [name, nodes.get(name)!]) } : file.root;
    const leaves = leafNodesOf(this.root);
    const readAhead = Math.ceil((readSizeFor(file.path, 0) * 8 || READ_AHEAD_BYTES) / Math.max(8, leaves.length));
    for (const leaf of leaves)
      this.cursors.set(
        leaf,
        new LeafCursor(file, file.rowGroups[group].chunks[leaf.index], leaf, readAhead, readsValues),
      );
  }

  /** Rows `[start, end)` of the group. Text is not checked for being UTF-8. */
  async *batches(start: number, end: number): AsyncGenerator<Batch> {
    for await (const rows of this.steps(start, end)) {
      let batch: Batch;
      try {
        batch = this.assemble(this.root, rows) as Batch;
      } catch (error) {
        throw this.unreadable(error);
      }
      yield batch;
    }
  }

  /** The nodes that are null somewhere in these rows. */
  async findNulls(start: number, end: number): Promise<Set<ParquetNode>> {
    const found = new Set<ParquetNode>();
    const visit = (node: ParquetNode): void => {
      if (
        node.isNullable &&
        this.cursorOf(node)
          .definitions.contents()
          .includes(node.definition - 1)
      )
        found.add(node);
      if (node.kind === 'list') visit(node.item);
      else if (node.kind === 'struct') for (const [, field] of node.fields) visit(field);
    };
    for await (const _rows of this.steps(start, end)) visit(this.root);
    return found;
  }

  /** The sizes of the rows decide how many are taken next, since the footer does not know what a dictionary expands to. */
  private async *steps(start: number, end: number): AsyncGenerator<number> {
    for (let from = start; from < end; from = this.position) {
      const rows = Math.min(this.batchRows, end - from);
      let bytes = 1;
      this.position = Infinity;
      try {
        for (const cursor of this.cursors.values()) {
          await cursor.read(from, from + rows);
          bytes += cursor.entries + byteSize(cursor.values.view());
        }
      } catch (error) {
        throw this.unreadable(error);
      }
      this.position = from + rows;
      this.batchRows = clamp(
        Math.ceil((rows * batchBytesFor(this.cursors.size)) / bytes),
        1,
        Math.min(8 * this.batchRows, MAX_BATCH_ROWS),
      );
      yield rows;
    }
  }

  private assemble(node: ParquetNode, slots: number): Column {
    const valid = node.definition > node.slotDefinition ? validityOf(node, this.cursorOf(node), slots) : undefined;
    if (node.kind === 'struct') {
      const fields = node.fields.map(([, field]) => this.assemble(field, slots));
      return structColumn(
        node.fields.map(([name]) => name),
        fields,
        slots,
        valid,
      );
    }
    if (node.kind === 'list') {
      const offsets = offsetsOf(node, this.cursorOf(node), slots);
      return listColumn(offsets, this.assemble(node.item, offsets[slots]), valid);
    }
    const values = this.cursorOf(node).values.view();
    if (values.length !== (valid ? countEqual(valid, 1) : slots)) throw disagreeingLevels();
    return valid ? spreadOver(values, valid) : values;
  }

  /** Any leaf below a node has its levels. */
  private cursorOf(node: ParquetNode): LeafCursor {
    if (node.kind === 'scalar') return this.cursors.get(node)!;
    return this.cursorOf(node.kind === 'list' ? node.item : node.fields[0][1]);
  }

  private unreadable(error: unknown): TfshardError {
    return unreadableParquet(`${this.file.label}, row group ${this.group},`, error);
  }
}

function validityOf(
  { slotRepetition, slotDefinition, definition }: ParquetNode,
  cursor: LeafCursor,
  slots: number,
): Uint8Array | undefined {
  const [repetitions, definitions] = [cursor.repetitions.contents(), cursor.definitions.contents()];
  if (definitions[0] >= definition && areAll(definitions, definitions[0])) return undefined;
  const valid = new Uint8Array(slots);
  const isFlat = repetitions.length === 0;
  let slot = 0;
  for (let entry = 0; entry < definitions.length; entry++) {
    if (isFlat || (repetitions[entry] <= slotRepetition && definitions[entry] >= slotDefinition))
      valid[slot++] = (definition - 1 - definitions[entry]) >>> 31;
  }
  if (slot !== slots) throw disagreeingLevels();
  return valid;
}

function offsetsOf({ slotRepetition, slotDefinition, item }: ListNode, cursor: LeafCursor, slots: number): Int32Array {
  const [repetitions, definitions] = [cursor.repetitions.contents(), cursor.definitions.contents()];
  const offsets = new Int32Array(slots + 1);
  let [slot, items] = [0, 0];
  if (
    slotRepetition === 0 &&
    item.kind === 'scalar' &&
    definitions[0] >= item.slotDefinition &&
    areAll(definitions, definitions[0])
  ) {
    // Every entry is an item.
    for (items = nextZero(repetitions, 0); items < repetitions.length; items = nextZero(repetitions, items + 1))
      offsets[slot++] = items;
  } else {
    for (let entry = 0; entry < definitions.length; entry++) {
      if (repetitions[entry] <= slotRepetition && definitions[entry] >= slotDefinition) offsets[slot++] = items;
      if (repetitions[entry] <= item.slotRepetition && definitions[entry] >= item.slotDefinition) items++;
    }
  }
  if (slot !== slots || (slots > 0 && offsets[0] !== 0)) throw disagreeingLevels();
  offsets[slots] = items;
  return offsets;
}

function disagreeingLevels(): Error {
  return new Error('the levels of a column disagree with its values');
}

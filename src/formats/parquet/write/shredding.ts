// Nested values as Parquet stores them: the leaf's values, and a repetition and a definition level for each entry.

import { type Batch, type Column, type LeafColumn, listColumn, structColumn } from '../../../columns/column.js';
import { dropNulls, hasNulls } from '../../../columns/nulls.js';
import { itemsOf, offsetsFromZero } from '../../../columns/slices.js';
import type { ByteSink } from '../../../support/bytes.js';
import { appendHybrid, appendWithLength, LevelWriter } from './hybrid.js';
import type { LeafPath } from './schema.js';

/** Takes slots `[start, end)`, which lie in one list. The first has this repetition level. */
type Shred = (start: number, end: number, repetition: number) => void;

/** The top-level column that leads to a leaf, without the other fields of the structs on the way. */
export function branchOf(batch: Batch, { topField, steps }: LeafPath): Column {
  const prune = (column: Column, depth: number): Column => {
    if (column.kind === 'list') return listColumn(column.offsets, prune(column.items, depth + 1), column.valid);
    return column.kind === 'struct'
      ? structColumn([''], [prune(column.fields[steps[depth].field!], depth + 1)], column.length, column.valid)
      : column;
  };
  return prune(batch.fields[topField], 0);
}

/** The values of a branch's leaf that are there. */
export function presentValues(branch: Column): LeafColumn {
  const column = dropNulls(branch);
  if (column.kind === 'list') return presentValues(itemsOf(column));
  return column.kind === 'struct' ? presentValues(column.fields[0]) : column;
}

/** Appends the levels of a branch to a page, and returns the number of entries. */
export function appendLevels(
  page: ByteSink,
  branch: Column,
  { steps, maxRepetition, maxDefinition }: LeafPath,
): number {
  if (steps.length === 1 && maxDefinition === 1 && branch.valid) {
    // The levels of a plain column are its marks of what is there.
    appendWithLength(page, () => appendHybrid(page, new Int32Array(branch.valid!), 1));
    return branch.length;
  }
  const [repetitions, definitions] = [new LevelWriter(maxRepetition), new LevelWriter(maxDefinition)];
  let entries = 0;
  const addGap = (repetition: number, definition: number): void => {
    repetitions.add(repetition, 1);
    definitions.add(definition, 1);
    entries++;
  };

  const compile = (column: Column, depth: number, level: number, absent: number): Shred => {
    const present = absent + Number(steps[depth].isOptional);
    const valid = present > absent && hasNulls(column) ? column.valid : undefined;
    if (column.kind === 'number' || column.kind === 'bytes') {
      return (start, end, repetition) => {
        repetitions.add(repetition, 1);
        repetitions.add(level, end - start - 1);
        if (!valid) definitions.add(present, end - start);
        else for (let slot = start; slot < end; slot++) definitions.add(absent + valid[slot], 1);
        entries += end - start;
      };
    }
    const inner =
      column.kind === 'struct'
        ? compile(column.fields[0], depth + 1, level, present)
        : compile(itemsOf(column), depth + 1, level + 1, present + 1);
    const offsets = column.kind === 'list' ? offsetsFromZero(column) : undefined;
    if (!offsets && !valid) return inner;
    return (start, end, repetition) => {
      for (let slot = start; slot < end; slot++, repetition = level) {
        if (valid?.[slot] === 0) addGap(repetition, absent);
        else if (!offsets) inner(slot, slot + 1, repetition);
        else if (offsets[slot] === offsets[slot + 1]) addGap(repetition, present);
        else inner(offsets[slot], offsets[slot + 1], repetition);
      }
    };
  };

  compile(branch, 0, 0, 0)(0, branch.length, 0);
  repetitions.flushTo(page);
  definitions.flushTo(page);
  return entries;
}

/** Tells objects whose keys are data from records, of which each key is a feature. */
import { sum } from '../../support/numbers.js';
import { compareText } from '../../support/text.js';
import { type JsonShape, mergeShapes, newShape } from './shape.js';

/** The keys seldom recur. */
const UNIQUE = { leastKeys: 100, mostUses: 2, mostFill: 0.05 };
/** The keys recur, as words do, but their values are all of one kind and nearly all features would be missing. */
const SPARSE = { leastKeys: 1000, mostFill: 0.01 };

/** Depends only on the counts over all rows, and so not on how the files were cut. */
export function looksLikeMap(fields: JsonShape['fields'], objects: number): boolean {
  const uses = sum(fields.map(([, { count }]) => count));
  const fill = uses / (fields.length * objects);
  if (fields.length >= UNIQUE.leastKeys && uses <= UNIQUE.mostUses * fields.length && fill <= UNIQUE.mostFill)
    return true;
  if (fields.length < SPARSE.leastKeys || fill > SPARSE.mostFill) return false;
  const kinds = new Set(fields.map(([, field]) => field.kinds >> 1).filter(Boolean));
  return kinds.size <= 1;
}

/** Where the rows themselves have such keys, those that most rows have stay columns. */
export function gatherRareKeys(root: JsonShape): void {
  const isRare = ([, { count }]: JsonShape['fields'][number]): boolean => count * 20 < root.objects;
  const rare = root.fields.filter(isRare);
  if (!looksLikeMap(rare, root.objects)) return;
  root.values = rare.map(([, field]) => field).reduce(mergeShapes, newShape());
  root.fields = root.fields.filter((field) => !isRare(field));
}

/** The order in which keys were met inside a map depends on when it was found to be one. */
export function sortFields(shape: JsonShape | undefined): void {
  if (!shape) return;
  shape.fields.sort(([a], [b]) => compareText(a, b));
  [shape.item, shape.values, ...shape.fields.map(([, field]) => field)].forEach(sortFields);
}

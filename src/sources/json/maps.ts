/** Tells objects whose keys are data from records, of which each key is a feature. */
import { NULL } from '../../formats/json/outline.js';
import { sum } from '../../support/numbers.js';
import { compareText } from '../../support/text.js';
import { type JsonShape, mergeShapes, newShape } from './shape.js';

type Fields = JsonShape['fields'];

const MANY_KEYS = 100;
/** The share of an object's features that a row has, on average. */
const LOW_FILL = 0.05;
/** Keys that seldom recur make a map. */
const MOST_USES = 2;
/** So do keys that recur, as words do, if their values are of one kind. A sparse table's own columns get more benefit of the doubt. */
const RECURRING = { leastKeys: 200, leastColumns: 1000, mostFill: 0.01 };

export function isMostlyMissing(fields: Fields, objects: number): boolean {
  return fields.length >= MANY_KEYS && usesOf(fields) <= LOW_FILL * fields.length * objects;
}

/** Depends only on the counts over all rows, and so not on how the files were cut. */
export function looksLikeMap(fields: Fields, objects: number, leastRecurring = RECURRING.leastKeys): boolean {
  if (!isMostlyMissing(fields, objects)) return false;
  const usesOfEach = usesOf(fields) / fields.length;
  if (usesOfEach <= MOST_USES) return true;
  if (fields.length < leastRecurring || usesOfEach > RECURRING.mostFill * objects) return false;
  return new Set(fields.map(([, { kinds }]) => kinds & ~NULL).filter(Boolean)).size <= 1;
}

function usesOf(fields: Fields): number {
  return sum(fields.map(([, { count }]) => count));
}

/** Where the rows themselves have such keys, those that most rows have stay columns. */
export function gatherRareKeys(root: JsonShape): void {
  const isRare = ([, { count }]: Fields[number]): boolean => count < LOW_FILL * root.objects;
  const rare = root.fields.filter(isRare);
  if (!looksLikeMap(rare, root.objects, RECURRING.leastColumns)) return;
  root.values = rare.map(([, field]) => field).reduce(mergeShapes, newShape());
  root.fields = root.fields.filter((field) => !isRare(field));
}

/** The order in which keys were met inside a map depends on when it was found to be one. */
export function sortFields(shape: JsonShape | undefined): void {
  if (!shape) return;
  shape.fields.sort(([a], [b]) => compareText(a, b));
  [shape.item, shape.values, ...shape.fields.map(([, field]) => field)].forEach(sortFields);
}

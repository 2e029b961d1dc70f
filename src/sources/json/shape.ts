/** What was seen at each place in some JSON rows. */
import type { Dtype } from '../../columns/dtypes.js';
import { BOOLEAN, LIST, NULL, NUMBER, OBJECT, STRING } from '../../formats/json/outline.js';
import { limit, limitError } from '../../support/limits.js';
import { inferDtype } from '../text/cell-types.js';

/** A value that may stand for a missing one. Settling a shape makes it that, or a string. */
export const MARKER = 64;

/** The kind of value that each kind of token is. */
export const KINDS_OF_TOKENS = [NULL, BOOLEAN, BOOLEAN, NUMBER, STRING, STRING, LIST, OBJECT];

/** An object with more distinct keys than this is a map, which bounds the memory of a survey. */
const MAX_RECORD_KEYS = 10_000;

/** The first value of some kind. */
export interface Sighting {
  kind: number;
  /** Empty for a list or an object. */
  text: string;
  row: number;
  line: number;
  place?: string;
}

export interface JsonShape {
  kinds: number;
  /** The kinds of number, as for CSV cells. */
  numbers: number;
  /** How many values stood here, and how many of them were objects. */
  count: number;
  objects: number;
  firsts: Sighting[];
  /** Single values here are wanted as text, numbers as they are spelt. */
  isText?: boolean;
  /** Values of several kinds are passed on as they are, to be converted as `--types` says. */
  isGiven?: boolean;
  dropsMarkers?: boolean;
  mayBeMap?: boolean;
  item?: JsonShape;
  fields: [key: string, shape: JsonShape][];
  /** In a map, the values under all keys. In a row, those under the keys that are not among its fields. */
  values?: JsonShape;
}

export function newShape(): JsonShape {
  return { kinds: 0, numbers: 0, count: 0, objects: 0, firsts: [], fields: [] };
}

const fieldIndexes = new WeakMap<JsonShape, Map<string, JsonShape>>();

/** The shape of the values under a key, which is `shape.values` once the object has turned out to be a map. */
export function fieldShape(shape: JsonShape, key: string, position: number): JsonShape {
  if (shape.values) return shape.values;
  if (shape.fields[position]?.[0] === key) return shape.fields[position][1];
  const index = fieldIndexes.get(shape) ?? new Map(shape.fields);
  fieldIndexes.set(shape, index);
  let field = index.get(key);
  if (field === undefined) {
    if (shape.mayBeMap && shape.fields.length >= MAX_RECORD_KEYS) return makeMap(shape);
    if (shape.fields.length >= limit('COLUMNS'))
      throw limitError('COLUMNS', 'the number of distinct keys in an object');
    index.set(key, (field = newShape()));
    shape.fields.push([key, field]);
  }
  return field;
}

/** Returns the shape of its values. */
export function makeMap(shape: JsonShape): JsonShape {
  shape.values ??= shape.fields.map(([, field]) => field).reduce(mergeShapes, newShape());
  shape.fields = [];
  fieldIndexes.delete(shape);
  return shape.values;
}

/** Adds `other` to `shape`, and shares nothing with it that is ever changed. */
export function mergeShapes(shape: JsonShape, other: JsonShape): JsonShape {
  shape.kinds |= other.kinds;
  shape.numbers |= other.numbers;
  shape.count += other.count;
  shape.objects += other.objects;
  shape.mayBeMap ||= other.mayBeMap;
  for (const sighting of other.firsts) {
    const index = shape.firsts.findIndex(({ kind }) => kind === sighting.kind);
    if (index < 0) shape.firsts.push(sighting);
    else if (sighting.row < shape.firsts[index].row) shape.firsts[index] = sighting;
  }
  if (other.item) shape.item = mergeShapes(shape.item ?? newShape(), other.item);
  if (other.values) mergeShapes(makeMap(shape), other.values);
  other.fields.forEach(([key, field], position) => mergeShapes(fieldShape(shape, key, position), field));
  return shape;
}

export function innerShapes({ item, values, fields }: JsonShape): JsonShape[] {
  return [item, values, ...fields.map(([, field]) => field)].filter((inner) => inner !== undefined);
}

/** `json` and `digits` are stored as text: the value's JSON, and a number as it was written. */
export type Form = Dtype | 'list' | 'object' | 'map' | 'json' | 'digits' | 'spelt' | 'given';

export function formOf({ kinds, numbers, fields, values, isText, isGiven }: JsonShape): Form {
  if (isText) return 'spelt';
  if (isGiven) return 'given';
  const kind = kinds & ~NULL;
  if (kind === 0 || kind === STRING) return 'text';
  if (kind === NUMBER) return inferDtype(numbers, '.') === 'text' ? 'digits' : inferDtype(numbers, '.');
  if (kind === OBJECT && (values || fields.length > 0)) return values ? 'map' : 'object';
  return kind === BOOLEAN ? 'bool' : kind === LIST ? 'list' : 'json';
}

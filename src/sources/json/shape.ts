/** Finds the features that hold every value of some JSON rows. */
import { childPath, featureNames } from '../../columns/column-names.js';
import type { Dtype } from '../../columns/dtypes.js';
import {
  dictOf,
  type DictSchema,
  type Field,
  optionalOf,
  type Schema,
  sequenceOf,
  tensorOf,
} from '../../features/schema.js';
import { exactNumber, NumberText } from '../../formats/json/exact-json.js';
import { limit, limitError } from '../../support/limits.js';
import { ownField, type Row, rowMaker } from '../../support/objects.js';
import { show } from '../../support/text.js';
import { inferDtype } from '../text/cell-types.js';

const NULL = 1;
const BOOLEAN = 2;
const NUMBER = 4;
const STRING = 8;
const LIST = 16;
const OBJECT = 32;

/** The kind of value that each kind of token is. */
export const KINDS_OF_TOKENS = [NULL, BOOLEAN, BOOLEAN, NUMBER, STRING, STRING, LIST, OBJECT];

/** Everything that was seen at one place in the rows. */
export interface JsonShape {
  kinds: number;
  /** The kinds of number, as for CSV cells. */
  numbers: number;
  /** How many values stood here, and how many of them were objects. */
  count: number;
  objects: number;
  /** Single values here are wanted as text, numbers as they are spelt. */
  isText?: boolean;
  item?: JsonShape;
  fields: [key: string, shape: JsonShape][];
}

export function newShape(): JsonShape {
  return { kinds: 0, numbers: 0, count: 0, objects: 0, fields: [] };
}

const fieldIndexes = new WeakMap<JsonShape, Map<string, JsonShape>>();

export function fieldShape(shape: JsonShape, key: string, position: number): JsonShape {
  if (shape.fields[position]?.[0] === key) return shape.fields[position][1];
  const index = fieldIndexes.get(shape) ?? new Map(shape.fields);
  fieldIndexes.set(shape, index);
  let field = index.get(key);
  if (field === undefined) {
    if (shape.fields.length >= limit('COLUMNS'))
      throw limitError('COLUMNS', 'the number of distinct keys in an object');
    index.set(key, (field = newShape()));
    shape.fields.push([key, field]);
  }
  return field;
}

/** Adds `other` to `shape`. */
export function mergeShapes(shape: JsonShape, other: JsonShape): JsonShape {
  shape.kinds |= other.kinds;
  shape.numbers |= other.numbers;
  shape.count += other.count;
  shape.objects += other.objects;
  if (other.item) shape.item = mergeShapes(shape.item ?? newShape(), other.item);
  other.fields.forEach(([key, field], position) => mergeShapes(fieldShape(shape, key, position), field));
  return shape;
}

/** `json` and `digits` are stored as text: the value's JSON, and a number as it was written. */
type Form = Dtype | 'list' | 'object' | 'json' | 'digits' | 'spelt';

/** Marks the places at these paths as text, and says whether any of them holds something else. */
export function markAsText(shape: JsonShape, paths: readonly string[], path = ''): boolean {
  shape.isText =
    (paths.includes(path) && !(shape.kinds & (LIST | OBJECT)) && (shape.kinds & (NUMBER | BOOLEAN)) !== 0) || undefined;
  const names = featureNames(shape.fields.map(([key]) => key));
  const inner = shape.fields.map(([, field], index) => markAsText(field, paths, childPath(path, names[index])));
  return [shape.isText, shape.item && markAsText(shape.item, paths, path), ...inner].includes(true);
}

function formOf({ kinds, numbers, fields, isText }: JsonShape): Form {
  if (isText) return 'spelt';
  const kind = kinds & ~NULL;
  if (kind === 0 || kind === STRING) return 'text';
  if (kind === NUMBER) return inferDtype(numbers, '.') === 'text' ? 'digits' : inferDtype(numbers, '.');
  if (kind === OBJECT && fields.length > 0) return 'object';
  return kind === BOOLEAN ? 'bool' : kind === LIST ? 'list' : 'json';
}

export function schemaOfRows(root: JsonShape, warn: (message: string) => void): DictSchema {
  const visit = (shape: JsonShape, path: string, mayBeAbsent: boolean): Schema => {
    const form = formOf(shape);
    if (form === 'json')
      warn(`${show(path)} holds values of several types, or only empty objects, so each is kept as JSON text`);
    if (form === 'digits')
      warn(`${show(path)} holds numbers that no one number type keeps exactly, so they are kept as text`);
    const schema =
      form === 'object'
        ? visitFields(shape, path)
        : form === 'list'
          ? sequenceOf(visit(shape.item!, path, false))
          : tensorOf(form === 'json' || form === 'digits' || form === 'spelt' ? 'text' : form);
    return mayBeAbsent || shape.kinds & NULL ? optionalOf(schema) : schema;
  };
  const visitFields = ({ fields, objects }: JsonShape, path: string): DictSchema => {
    const names = featureNames(
      fields.map(([key]) => key),
      (change) => warn(path === '' ? change : `in ${show(path)}, ${change}`),
    );
    return dictOf(
      fields.map(([, field], index): Field => [
        names[index],
        visit(field, childPath(path, names[index]), field.count < objects),
      ]),
    );
  };
  return visitFields(root, '');
}

/** Whether rows must be parsed with spellings to be stored faithfully. */
export function hasSpellings(shape: JsonShape): boolean {
  const form = formOf(shape);
  if (form === 'list') return hasSpellings(shape.item!);
  return form === 'object'
    ? shape.fields.some(([, field]) => hasSpellings(field))
    : form === 'digits' || form === 'json';
}

/** Turns a parsed value into one that its inferred feature takes. */
export function conformer(shape: JsonShape): (value: unknown) => unknown {
  const convert = presentConformer(shape);
  return (value) => (value === null || value === undefined ? null : convert(value));
}

function presentConformer(shape: JsonShape): (value: unknown) => unknown {
  const form = formOf(shape);
  if (form === 'json' || form === 'digits') return toJsonText;
  if (form === 'spelt') return (value) => (typeof value === 'string' ? value : toJsonText(value));
  if (form === 'list') {
    const conformItem = conformer(shape.item!);
    return (value) => (Array.isArray(value) ? value.map(conformItem) : value);
  }
  if (form !== 'object') return (value) => (value instanceof NumberText ? exactNumber(value.text) : value);
  const names = featureNames(shape.fields.map(([key]) => key));
  const fields = shape.fields.map(([key, field], index) => ({ key, name: names[index], conform: conformer(field) }));
  const newRow = rowMaker(names);
  return (value) => {
    const row = newRow();
    for (const { key, name, conform } of fields) row[name] = conform(ownField(value as Row, key));
    return row;
  };
}

function toJsonText(value: unknown): string {
  if (value instanceof NumberText) return value.text;
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? '-0' : String(value);
  if (Array.isArray(value)) return `[${value.map(toJsonText).join(',')}]`;
  return `{${Object.entries(value)
    .map(([key, item]) => `${JSON.stringify(key)}:${toJsonText(item)}`)
    .join(',')}}`;
}

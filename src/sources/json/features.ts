/** Finds the features that hold every value of some JSON rows. */
import { childPath, featureNames } from '../../columns/column-names.js';
import {
  dictOf,
  type DictSchema,
  type Field,
  optionalOf,
  type Schema,
  sequenceOf,
  tensorOf,
} from '../../features/schema.js';
import { BOOLEAN, LIST, NULL, NUMBER, OBJECT, STRING } from '../../formats/json/outline.js';
import { ownField } from '../../support/objects.js';
import { show } from '../../support/text.js';
import { isObjectType, RARE_KEYS } from '../text/type-names.js';
import { gatherRareKeys, isMostlyMissing, looksLikeMap, sortFields } from './maps.js';
import type { JsonReading } from './options.js';
import { formOf, innerShapes, type JsonShape, makeMap, MARKER, type Sighting } from './shape.js';

const KIND_NAMES = new Map([
  [LIST, 'a list'],
  [OBJECT, 'an object'],
]);

/** The names of an object's features. The keys that a row keeps as a map come last. */
export function namesOf({ fields, values }: JsonShape, onRename?: (change: string) => void): string[] {
  return featureNames([...fields.map(([key]) => key), ...(values ? [RARE_KEYS] : [])], onRename);
}

/** Decides, once all rows are seen, what is a map, what is missing, and what is wanted as text. */
export function settleShape(
  root: JsonShape,
  { guesses, types = {}, nullValues }: JsonReading,
  textPaths: readonly string[],
): void {
  const visit = (shape: JsonShape, path: string): void => {
    const type = ownField(types, path) as string | undefined;
    const isParsed = type !== undefined && !isObjectType(type) && type !== 'text' && type !== 'bytes';
    if (shape.kinds & MARKER) {
      shape.dropsMarkers = nullValues !== undefined || (isParsed && (columns.has(shape) || !type.includes('text')));
      shape.kinds = (shape.kinds & ~MARKER) | (shape.dropsMarkers ? NULL : STRING);
      if (shape.dropsMarkers) shape.firsts = shape.firsts.filter(({ kind }) => kind !== MARKER);
    }
    shape.isText =
      textPaths.includes(path) && !(shape.kinds & (LIST | OBJECT)) && (shape.kinds & (NUMBER | BOOLEAN)) !== 0;
    shape.isGiven = isParsed && columns.has(shape) && (shape.kinds & STRING) !== 0 && formOf(shape) === 'json';
    if (shape.kinds & OBJECT && (type === 'map' || (shape.mayBeMap && looksLikeMap(shape.fields, shape.objects))))
      makeMap(shape);
    if (type === 'map') shape.mayBeMap = false;
    if (shape.item) visit(shape.item, path);
    visitMembers(shape, path, path);
  };
  const visitMembers = (shape: JsonShape, path: string, mapPath: string): void => {
    const names = namesOf(shape);
    shape.fields.forEach(([, field], index) => visit(field, childPath(path, names[index])));
    if (shape.values) visit(shape.values, childPath(mapPath, 'value'));
    sortFields(shape.values);
  };
  if (guesses && ownField(types, RARE_KEYS) !== 'dict') gatherRareKeys(root);
  const columns = new Set(root.fields.map(([, field]) => field));
  visitMembers(root, '', RARE_KEYS);
}

export function schemaOfRows(root: JsonShape, warn: (message: string) => void): DictSchema {
  const visit = (shape: JsonShape, path: string, mayBeAbsent: boolean): Schema => {
    const schema = visitPresent(shape, path);
    return mayBeAbsent || shape.kinds & NULL ? optionalOf(schema) : schema;
  };
  const visitPresent = (shape: JsonShape, path: string): Schema => {
    const form = formOf(shape);
    if (form === 'object' && shape.mayBeMap && isMostlyMissing(shape.fields, shape.objects))
      warn(
        `${show(path)} has ${shape.fields.length} keys, of which each row has few; to store it as a list of keys and values, in less room, give --types ${path}=map`,
      );
    if (form === 'object') return visitFields(shape, path);
    if (form === 'list') return sequenceOf(visit(shape.item!, path, false));
    if (form === 'map') {
      if (shape.mayBeMap)
        warn(
          `${show(path)} has keys that few rows share, so it is a list of keys and values; for a feature for each key, give --types ${path}=dict`,
        );
      return entriesOf(shape.values!, path);
    }
    if (form === 'json') warn(describeMixture(shape, path));
    if (form === 'digits')
      warn(`${show(path)} holds numbers that no one number type keeps exactly, so they are kept as text`);
    return tensorOf(form === 'json' || form === 'digits' || form === 'spelt' || form === 'given' ? 'text' : form);
  };
  const entriesOf = (values: JsonShape, path: string): Schema =>
    sequenceOf(
      dictOf([
        ['key', tensorOf('text')],
        ['value', visit(values, childPath(path, 'value'), false)],
      ]),
    );
  const visitFields = (shape: JsonShape, path: string): DictSchema => {
    const names = namesOf(shape, (change) => warn(path === '' ? change : `in ${show(path)}, ${change}`));
    const fields = shape.fields.map(([, field], index): Field => [
      names[index],
      visit(field, childPath(path, names[index]), field.count < shape.objects),
    ]);
    if (!shape.values) return dictOf(fields);
    const name = names.at(-1)!;
    warn(
      `the keys that few rows share are kept in ${show(name)}, as a list of keys and values; for a column for each, give --types ${RARE_KEYS}=dict`,
    );
    return dictOf([...fields, [name, entriesOf(shape.values, name)]]);
  };
  return visitFields(root, '');
}

function describeMixture({ kinds, firsts }: JsonShape, path: string): string {
  const seen = firsts.filter(({ kind }) => kind !== NULL).sort((a, b) => a.row - b.row);
  const describe = ({ kind, text, place }: Sighting): string =>
    `${KIND_NAMES.get(kind) ?? (kind & (STRING | MARKER) ? show(text) : text)} at ${place}`;
  const text = seen.find(({ kind }) => kind === STRING) ?? seen.find(({ kind }) => kind === MARKER);
  const others = kinds & ~(NULL | STRING);
  if (text && (others === NUMBER || others === BOOLEAN))
    return `${show(path)} holds ${others === NUMBER ? 'numbers' : 'booleans'} and also ${describe(text)}, so each value is kept as JSON text; if that means a missing value, give --null_values ${show(text.text)}, or see --types`;
  if (seen.length < 2) return `${show(path)} holds only empty objects, so each is kept as JSON text`;
  return `${show(path)} holds values of several types (${seen.map(describe).join(', ')}), so each is kept as JSON text`;
}

/** Which numbers must be parsed with their spellings to be stored faithfully, and whether rows must be parsed at all. */
export function parsingOf(root: JsonShape): { spellings: boolean | 'all'; needsValues: boolean } {
  const forms = new Set<string>();
  const visit = (shape: JsonShape): void => {
    const form = formOf(shape);
    forms.add(form);
    if (form === 'list' || form === 'object' || form === 'map') innerShapes(shape).forEach(visit);
  };
  innerShapes(root).forEach(visit);
  const spellings = forms.has('spelt') ? 'all' : forms.has('digits') || forms.has('json');
  return { spellings, needsValues: spellings !== false || forms.has('given') || root.values !== undefined };
}

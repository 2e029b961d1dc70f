/** Turns parsed rows into values that their inferred features take. */
import { exactNumber, NumberText } from '../../formats/json/exact-json.js';
import { ownField, type Row, rowMaker } from '../../support/objects.js';
import { namesOf } from './features.js';
import type { Markers } from './markers.js';
import { formOf, type JsonShape } from './shape.js';

type Conform = (value: unknown) => unknown;

export function rowConformer(root: JsonShape, markers: Markers): Conform {
  const conformer = (shape: JsonShape): Conform => {
    const convert = presentConformer(shape);
    return (value) =>
      value === null || value === undefined || (shape.dropsMarkers && markers.hasValue(value)) ? null : convert(value);
  };
  const presentConformer = (shape: JsonShape): Conform => {
    const form = formOf(shape);
    if (form === 'json' || form === 'digits') return toJsonText;
    if (form === 'spelt') return (value) => (typeof value === 'string' ? value : toJsonText(value));
    if (form === 'object') return objectConformer(shape);
    if (form === 'map') return entriesConformer(shape);
    if (form !== 'list') return withoutSpellings;
    const conformItem = conformer(shape.item!);
    return (value) => (Array.isArray(value) ? value.map(conformItem) : value);
  };
  const entriesConformer = ({ fields, values }: JsonShape): Conform => {
    const [taken, conform] = [new Set(fields.map(([key]) => key)), conformer(values!)];
    return (object) =>
      Object.entries(object as Row).flatMap(([key, value]) => (taken.has(key) ? [] : { key, value: conform(value) }));
  };
  const objectConformer = (shape: JsonShape): Conform => {
    const names = namesOf(shape);
    const fields = shape.fields.map(([key, field], index) => ({ key, name: names[index], conform: conformer(field) }));
    const [newRow, entries] = [rowMaker(names), shape.values && entriesConformer(shape)];
    return (value) => {
      const row = newRow();
      for (const { key, name, conform } of fields) row[name] = conform(ownField(value as Row, key));
      if (entries) row[names[fields.length]] = entries(value);
      return row;
    };
  };
  return objectConformer(root);
}

function withoutSpellings(value: unknown): unknown {
  if (value instanceof NumberText) return exactNumber(value.text);
  return Array.isArray(value) ? value.map(withoutSpellings) : value;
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

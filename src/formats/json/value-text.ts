import type { ColumnType } from '../../columns/column.js';
import { asBuffer } from '../../support/bytes.js';
import { ownField } from '../../support/objects.js';
import { isPlainObject } from '../../support/text.js';

/** Exact JSON: 64-bit integers keep their digits, bytes are base64, and non-finite floats are named in quotes. */
export function valueToJson(value: unknown): string {
  switch (typeof value) {
    case 'number':
      return Number.isFinite(value) ? (Object.is(value, -0) ? '-0.0' : String(value)) : `"${value}"`;
    case 'bigint':
    case 'boolean':
      return String(value);
    case 'string':
      return textToJson(value);
  }
  if (value === null || value === undefined) return 'null';
  if (value instanceof Uint8Array) return `"${asBuffer(value).toString('base64')}"`;
  if (Array.isArray(value) || ArrayBuffer.isView(value))
    return `[${Array.from(value as unknown[], valueToJson).join(',')}]`;
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  return `{${entries.map(([name, item]) => `${textToJson(name)}:${valueToJson(item)}`).join(',')}}`;
}

/** A value of a text feature. One that is not UTF-8 must not pass for the text of its base64. */
export function anyTextToJson(value: unknown): string {
  return value instanceof Uint8Array ? `{"base64":${valueToJson(value)}}` : valueToJson(value);
}

/** JSON leaves the C1 controls bare, but a terminal obeys them. */
export function textToJson(text: string): string {
  const json = JSON.stringify(text);
  return /[\u007f-\u009f]/.test(json)
    ? json.replace(/[\u007f-\u009f]/g, (control) => `\\u00${control.charCodeAt(0).toString(16)}`)
    : json;
}

/** Like `valueToJson`, with a struct's fields in the type's order. Fields that the type lacks come last. */
export function jsonFormatter(type: ColumnType): (value: unknown) => string {
  if (type.kind === 'scalar') return type.anyBytes ? anyTextToJson : valueToJson;
  if (type.kind === 'list') {
    const formatItem = jsonFormatter(type.item);
    return (value) => (Array.isArray(value) ? `[${value.map(formatItem).join(',')}]` : valueToJson(value));
  }
  const formats = new Map(type.fields.map(([name, field]) => [name, jsonFormatter(field)]));
  return (value) => {
    if (!isPlainObject(value)) return valueToJson(value);
    const names = [
      ...formats.keys(),
      ...Object.keys(value).filter((name) => !formats.has(name) && value[name] !== undefined),
    ];
    return `{${names.map((name) => `${textToJson(name)}:${(formats.get(name) ?? valueToJson)(ownField(value, name))}`).join(',')}}`;
  };
}

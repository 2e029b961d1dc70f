import { asBuffer } from '../../support/bytes.js';
import { ownField, type Row } from '../../support/objects.js';
import { plainSchema, type Schema } from '../../features/schema.js';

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

/** JSON leaves the C1 controls bare, but a terminal obeys them. */
function textToJson(text: string): string {
  const json = JSON.stringify(text);
  return /[\u007f-\u009f]/.test(json)
    ? json.replace(/[\u007f-\u009f]/g, (control) => `\\u00${control.charCodeAt(0).toString(16)}`)
    : json;
}

/** Like `valueToJson`, with fields in the schema's order. */
export function jsonFormatter(schema: Schema): (value: unknown) => string {
  const plain = plainSchema(schema);
  if (plain.kind === 'optional' || plain.kind === 'sequence') {
    const format = jsonFormatter(plain.inner);
    if (plain.kind === 'optional') return (value) => (value === null || value === undefined ? 'null' : format(value));
    return (value) => `[${(value as unknown[]).map(format).join(',')}]`;
  }
  if (plain.kind !== 'dict') return valueToJson;
  const fields = plain.fields.map(([name, field], index) => ({
    name,
    prefix: `${index > 0 ? ',' : ''}${textToJson(name)}:`,
    format: jsonFormatter(field),
  }));
  return (value) => {
    let json = '{';
    for (const { name, prefix, format } of fields) json += prefix + format(ownField(value as Row, name));
    return `${json}}`;
  };
}

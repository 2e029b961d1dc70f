// Columns as JSON, spelt as `valueToJson` spells their values.

import { BytesBuilder } from '../../columns/builders.js';
import type { BytesColumn, Column, ColumnType, NumberColumn } from '../../columns/column.js';
import { bytesAt, contentOf, isText, itemsOf, offsetsFromZero } from '../../columns/slices.js';
import { asDoubles, valueReader } from '../../columns/values.js';
import { type ByteSink, copyRange, viewOf } from '../../support/bytes.js';
import { BACKSLASH, QUOTE, SPACE } from '../text/byte-search.js';
import { CLOSE_LIST, COMMA_BYTE, OPEN_LIST } from './tape.js';
import { anyTextToJson, jsonFormatter, textToJson } from './value-text.js';

/** Appends the value at an index. */
export type ValueWriter = (index: number) => void;

/** A column, or values that a user's code gave, which need not be of one type. */
export type ColumnOrValues = Column | readonly unknown[];

/** 1 for the bytes that may need an escape. The C1 controls start with 0xc2. */
const NEEDS_CARE = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number(byte < SPACE || [QUOTE, BACKSLASH, 0x7f, 0xc2].includes(byte)),
);
const ESCAPED = Array.from({ length: 0xa0 }, (_, code) => textToJson(String.fromCharCode(code)).slice(1, -1));

export function jsonWriter(column: Column, sink: ByteSink): ValueWriter {
  const [write, { valid }] = [presentWriter(column, sink), column];
  return valid ? (index) => (valid[index] === 0 ? sink.appendText('null') : write(index)) : write;
}

export function fieldWriter(field: ColumnOrValues, type: ColumnType, sink: ByteSink): ValueWriter {
  if ('kind' in field) return jsonWriter(field, sink);
  const format = jsonFormatter(type);
  return (index) => sink.appendText(format(field[index]));
}

export function objectWriter(names: readonly string[], fields: readonly ValueWriter[], sink: ByteSink): ValueWriter {
  const keys = new BytesBuilder('text');
  names.forEach((name, index) => keys.addText(`${index === 0 ? '{' : ','}${textToJson(name)}:`));
  const {
    offsets,
    content: { view },
  } = keys;
  return (index) => {
    for (let field = 0; field < fields.length; field++) {
      sink.reserve(offsets[field + 1] - offsets[field]);
      sink.putRange(view, offsets[field], offsets[field + 1]);
      fields[field](index);
    }
    sink.appendText(fields.length === 0 ? '{}' : '}');
  };
}

/** `quote` goes around the names of floats that JSON has no number for. */
export function numberWriter(column: NumberColumn, sink: ByteSink, quote: string): ValueWriter {
  if (column.dtype === 'bool') return (index) => sink.appendText(column.values[index] === 0 ? 'false' : 'true');
  const doubles = asDoubles(column);
  if (!doubles) return (index) => sink.appendText(String(column.values[index]));
  return (index) => {
    const value = doubles[index];
    if (Object.is(value, -0)) sink.appendText('-0.0');
    else if ((value | 0) === value && value >= 0) sink.appendDigits(value);
    else sink.appendText(Number.isFinite(value) ? String(value) : `${quote}${value}${quote}`);
  };
}

/** Whether no byte is a control, a quote, a backslash or above 126. It looks at four at a time. */
function isPlainAscii(bytes: Buffer): boolean {
  const view = viewOf(bytes);
  let hits = 0;
  let at = 0;
  for (const end = bytes.length - 3; at < end; at += 4) {
    const word = view.getInt32(at, true);
    hits |=
      word |
      (word + 0x01010101) |
      (word - 0x20202020) |
      ((word ^ 0x22222222) - 0x01010101) |
      ((word ^ 0x5c5c5c5c) - 0x01010101);
  }
  return (hits & 0x80808080) === 0 && bytes.subarray(at).every((byte) => NEEDS_CARE[byte] === 0);
}

function presentWriter(column: Column, sink: ByteSink): ValueWriter {
  if (column.kind === 'number') return numberWriter(column, sink, '"');
  if (column.kind === 'struct')
    return objectWriter(
      column.names,
      column.fields.map((field) => jsonWriter(field, sink)),
      sink,
    );
  if (column.kind === 'bytes')
    return column.dtype === 'text'
      ? textWriter(column, sink)
      : (index) => sink.appendText(`"${bytesAt(column, index).toString('base64')}"`);
  const [writeItem, offsets] = [jsonWriter(itemsOf(column), sink), offsetsFromZero(column)];
  return (index) => {
    sink.appendByte(OPEN_LIST);
    for (let item = offsets[index]; item < offsets[index + 1]; item++) {
      if (item > offsets[index]) sink.appendByte(COMMA_BYTE);
      writeItem(item);
    }
    sink.appendByte(CLOSE_LIST);
  };
}

function textWriter(column: BytesColumn, sink: ByteSink): ValueWriter {
  const { bytes, offsets } = column;
  if (isPlainAscii(contentOf(column))) {
    const view = viewOf(bytes);
    return (index) => {
      sink.reserve(offsets[index + 1] - offsets[index] + 2);
      const target = sink.view;
      target.setUint8(sink.length, QUOTE);
      const end = copyRange(view, offsets[index], offsets[index + 1], target, sink.length + 1);
      target.setUint8(end, QUOTE);
      sink.length = end + 1;
    };
  }
  if (!isText(column)) {
    const read = valueReader(column);
    return (index) => sink.appendText(anyTextToJson(read(index)));
  }
  return (index) => {
    const end = offsets[index + 1];
    sink.appendByte(QUOTE);
    for (let from = offsets[index]; ;) {
      sink.reserve(end - from + 1);
      const target = sink.bytes;
      let to = sink.length;
      while (from < end && NEEDS_CARE[bytes[from]] === 0) target[to++] = bytes[from++];
      sink.length = to;
      if (from === end) return sink.putByte(QUOTE);
      const byte = bytes[from++];
      if (byte !== 0xc2) sink.appendText(ESCAPED[byte]);
      else if (bytes[from] < 0xa0) sink.appendText(ESCAPED[bytes[from++]]);
      else sink.putByte(byte);
    }
  };
}

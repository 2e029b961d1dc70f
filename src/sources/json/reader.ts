import { JsonSyntaxError, parseExactJson } from '../../formats/json/exact-json.js';
import { JsonLineCursor, JsonValueCursor, type JsonPlace } from '../../formats/json/json-cursor.js';
import { countLineBreaks, recordWindows, type RecordCursor, type TextSpan } from '../../formats/text/record-cursor.js';
import { readRange } from '../../storage/files.js';
import { RowError } from '../../support/errors.js';
import { KIB } from '../../support/numbers.js';
import { isPlainObject, show } from '../../support/text.js';
import { fileOrigin, surveyParts } from '../files/file-origin.js';
import { conformer, hasSpellings, markAsText, mergeShapes, newShape, schemaOfRows, type JsonShape } from './shape.js';
import { extensionOf, type Inputs } from '../files/listing.js';
import type { Origin } from '../origin.js';
import { cutText, openTextFile, type TextOptions, type TextPart } from '../text/text-file.js';

export const JSON_EXTENSIONS = ['.json', '.jsonl', '.ndjson'];

export interface JsonPart extends TextPart {
  /** Where in the file's structure the part starts. */
  place: JsonPlace | 'lines';
}

/** Reads JSON Lines, a top-level array, or values one after another, whichever the file holds. */
export function jsonOrigin(inputs: Inputs, options: TextOptions): Origin {
  return fileOrigin<JsonPart, JsonShape[], { shape: JsonShape; spellings: boolean | 'all' } | null>(inputs, {
    kind: 'json',
    options,
    accepts: (path) => [...JSON_EXTENSIONS, ''].includes(extensionOf(path)),

    async cut(file, totalBytes, context) {
      const span = await openTextFile(file, options, context);
      const place = await sniffPlace(span, extensionOf(file.name) !== '.json');
      const parts = await cutText(span, jsonCursor({ place, label: span.label }), totalBytes);
      return parts.map(({ spec, bytes }, index) => ({
        spec: { ...spec, place: place === 'beforeArray' && index > 0 ? 'afterItem' : place },
        bytes,
      }));
    },

    survey: async (parts, context) =>
      context.needsFeatures
        ? surveyParts('sources/json/json-survey-task.js', parts, { skipsBadRows: context.skipsBadRows }, context)
        : [],

    settle(surveys, context) {
      if (!context.needsFeatures) return { shared: null };
      const shape = surveys.flat().reduce(mergeShapes, newShape());
      const spellings = markAsText(shape, context.textColumns) ? 'all' : hasSpellings(shape);
      return { shared: { shape, spellings }, features: schemaOfRows(shape, context.warn) };
    },

    async read(part, inferred, sink) {
      const { shape = null, spellings = false } = inferred ?? {};
      const cursor = jsonCursor(part);
      const conform = shape && conformer(shape);

      let rowNumber = part.firstRow;
      for await (const _window of recordWindows(part, cursor, 'utf8')) {
        for (; cursor.next(); rowNumber++) {
          const row = parseRecord(cursor, spellings, shape !== null);
          sink.line = cursor.line;
          const pending =
            row instanceof RowError
              ? sink.reject(row, cursor.recordText())
              : sink.emit(rowNumber, conform ? conform(row) : row);
          if (pending) await pending;
        }
      }
    },
  });
}

export function jsonCursor({ place, label }: Pick<JsonPart, 'place' | 'label'>): RecordCursor {
  return place === 'lines' ? new JsonLineCursor() : new JsonValueCursor(place, label);
}

/** Returns the value, or the row's error after moving `cursor.line` to the fault. */
export function parseRecord(cursor: RecordCursor, spellings: boolean | 'all', mustBeObject: boolean): unknown {
  try {
    const value = parseExactJson(cursor.recordText(), spellings);
    if (!mustBeObject || isPlainObject(value)) return value;
    return new RowError(`the row is ${show(parseExactJson(cursor.recordText()))}, not an object`, {
      hint: 'Write a builder that maps source.json(…) to objects.',
    });
  } catch (error) {
    if (!(error instanceof JsonSyntaxError)) throw error;
    cursor.line += countLineBreaks(cursor.text, cursor.start, Math.min(cursor.end, cursor.start + error.position));
    error.hint = 'Mend the row, or set such rows aside with --on_error skip.';
    return error;
  }
}

async function sniffPlace(span: TextSpan, isNamedAsLines: boolean): Promise<JsonPart['place']> {
  const head = (await readRange(span.path, span.start, Math.min(span.end, span.start + 256 * KIB)))
    .toString('latin1')
    .trimStart();
  const [firstLine, secondLine = ''] = head.split(/[\r\n]+/, 2).map((line) => line.trim());
  const isWholeLine = /^\{.*\}$|^\[.*\]$/.test(firstLine);
  if (head.startsWith('['))
    return isWholeLine && (secondLine.startsWith('[') || (isNamedAsLines && !/^\[\s*\{/.test(head)))
      ? 'lines'
      : 'beforeArray';
  if (/\}\s*\{/.test(firstLine) && secondLine === '') return 'values';
  return isWholeLine || (isNamedAsLines && firstLine !== '{') ? 'lines' : 'values';
}

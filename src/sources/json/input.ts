import { JsonSyntaxError, parseExactJson } from '../../formats/json/exact-json.js';
import { JsonLineScanner, type JsonPlace, JsonValueScanner } from '../../formats/json/scanners.js';
import { JsonTape, Token } from '../../formats/json/tape.js';
import { countLineBreaks } from '../../formats/text/line-breaks.js';
import { type RecordScanner, scanRecords, type TextSpan } from '../../formats/text/record-scanner.js';
import { readRange } from '../../storage/files.js';
import type { Pending } from '../../support/async.js';
import { locate, RowError } from '../../support/errors.js';
import { KIB } from '../../support/numbers.js';
import { isPlainObject, show } from '../../support/text.js';
import { emitRange } from '../emit.js';
import { defineFileOrigin } from '../files/file-origin.js';
import { extensionOf } from '../files/listing.js';
import { hasExtension, type InputKind } from '../input-kind.js';
import { partBytesFor } from '../origin.js';
import type { TextOptions } from '../text/text-file.js';
import { textReader } from '../text/text-reader.js';
import { JsonColumns } from './columns.js';
import { conformer, hasSpellings, type JsonShape, markAsText, mergeShapes, newShape, schemaOfRows } from './shape.js';
import { ShapeObserver } from './survey.js';

const JSON_EXTENSIONS = ['.json', '.jsonl', '.ndjson'];

/** Short rows with many different keys have far more slots than bytes. */
const MAX_BATCH_SLOTS = 2 ** 20;

/** Where in the file's structure a part starts. */
type Place = JsonPlace | 'lines';

/** Null where the builder declares its features, and rows are passed on as they are. */
type Inferred = { shape: JsonShape; spellings: boolean | 'all' } | null;

/** Reads JSON Lines, a top-level array, or values one after another, whichever the file holds. */
export const jsonOrigin = defineFileOrigin(
  'sources/json/input.js',
  'json',
  textReader<TextOptions, Place, JsonShape | null, Inferred, RecordScanner>({
    accepts: hasExtension(...JSON_EXTENSIONS, ''),

    async open(span, file, { totalBytes }) {
      const place = await sniffPlace(span, extensionOf(file.name) !== '.json');
      return place === 'lines'
        ? [{ ...span, layout: place }]
        : cutValues(span, place, partBytesFor(Math.max(totalBytes, span.end)));
    },

    hasLines: (place) => place === 'lines',
    scanner: ({ layout, label }) => (layout === 'lines' ? new JsonLineScanner() : new JsonValueScanner(layout, label)),

    surveyor({ label }, scanner, { needsFeatures, skipsBadRows }) {
      if (!needsFeatures) return { observe() {}, content: () => null };
      const tape = new JsonTape();
      const observer = new ShapeObserver(newShape(), tape);
      const observe = (): void => {
        for (let record = 0; record < scanner.count; record++) {
          try {
            if (tape.parse(scanner, record) && tape.kinds[0] === Token.OBJECT) {
              observer.observe(0);
              continue;
            }
            const fault = parseRecord(scanner, record, false, true);
            if (!skipsBadRows) throw fault;
          } catch (error) {
            throw locate(error, `${label}:${scanner.lines[record]}`);
          }
        }
      };
      return { observe, content: () => observer.shape };
    },

    settle(findings, _options, context) {
      if (!context.needsFeatures) return { shared: null };
      const shape = findings.map(({ content }) => content!).reduce(mergeShapes, newShape());
      const spellings = markAsText(shape, context.textColumns) ? 'all' : hasSpellings(shape);
      return { shared: { shape, spellings }, features: schemaOfRows(shape, context.warn) };
    },

    emitter(_part, scanner, inferred, sink) {
      const conform = inferred && conformer(inferred.shape);
      const emitRow = (record: number, key: number): Pending => {
        const row = parseRecord(scanner, record, inferred?.spellings ?? false, inferred !== null);
        sink.line = scanner.lines[record];
        return row instanceof RowError
          ? sink.reject(row, scanner.textOf(record))
          : sink.emit(key, conform ? conform(row) : row);
      };
      // Users' callbacks, and values that are kept as their JSON text, need the parsed value.
      if (inferred?.spellings !== false)
        return (first) => emitRange(0, scanner.count, (record) => emitRow(record, first + record));

      const tape = new JsonTape();
      const columns = new JsonColumns(inferred.shape, tape);
      return async (first) => {
        for (let start = 0, end = 0; start < scanner.count; start = end) {
          columns.builder.truncate(0);
          const mostRows = start + Math.ceil(MAX_BATCH_SLOTS / inferred.shape.fields.length);
          while (end < scanner.count && end < mostRows && tape.parse(scanner, end) && columns.add()) end++;
          if (end > start)
            await sink.emitBatch({
              columns: columns.builder.view(),
              keys: { first: first + start },
              lines: scanner.lines.subarray(start),
            });
          else await emitRow(end++, first + start);
        }
      };
    },
  }),
);

export const jsonInput: InputKind = {
  hasName: hasExtension(...JSON_EXTENSIONS),
  hasStart: (head) => /^\s*\{\s*"/.test(head.toString('latin1', 0, 64)),
  options: ['encoding'],
  origin: (files, { encoding }) => jsonOrigin(files, { encoding }),
};

/** Nothing but reading from the start shows where a value ends that may span lines. */
async function cutValues(
  span: TextSpan,
  place: JsonPlace,
  partBytes: number,
): Promise<(TextSpan & { layout: Place })[]> {
  const scanner = new JsonValueScanner(place, span.label);
  const parts = [{ ...span, layout: place }];
  for await (const reached of scanRecords(span, scanner)) {
    for (let record = 0; record < scanner.count; record++) {
      const start = reached - scanner.position + scanner.starts[record];
      const last = parts[parts.length - 1];
      if (start - last.start < partBytes) continue;
      last.end = start;
      parts.push({
        ...span,
        start,
        firstLine: scanner.lines[record],
        layout: place === 'values' ? place : 'afterComma',
      });
    }
  }
  scanner.finish();
  return parts;
}

/** Returns the value, or the row's error after moving the record's line to the fault. */
function parseRecord(
  scanner: RecordScanner,
  record: number,
  spellings: boolean | 'all',
  mustBeObject: boolean,
): unknown {
  const text = scanner.textOf(record);
  try {
    const value = parseExactJson(text, spellings);
    if (!mustBeObject || isPlainObject(value)) return value;
    return new RowError(`the row is ${show(parseExactJson(text))}, not an object`, {
      hint: 'Write a builder that maps source.json(…) to objects.',
    });
  } catch (error) {
    if (!(error instanceof JsonSyntaxError)) throw error;
    scanner.lines[record] += countLineBreaks(text, 0, Math.min(text.length, error.position));
    error.hint = 'Mend the row, or set such rows aside with --on_error skip.';
    return error;
  }
}

async function sniffPlace(span: TextSpan, isNamedAsLines: boolean): Promise<Place> {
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

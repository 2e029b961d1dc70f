import { JsonSyntaxError, parseExactJson } from '../../formats/json/exact-json.js';
import { JsonLineScanner, JsonValueScanner } from '../../formats/json/scanners.js';
import { JsonTape, Token } from '../../formats/json/tape.js';
import { countLineBreaks } from '../../formats/text/line-breaks.js';
import type { RecordScanner } from '../../formats/text/record-scanner.js';
import type { Pending } from '../../support/async.js';
import { locate, RowError, TfshardError } from '../../support/errors.js';
import { ownField } from '../../support/objects.js';
import { isPlainObject, show } from '../../support/text.js';
import { emitRange } from '../emit.js';
import { defineFileOrigin } from '../files/file-origin.js';
import { hasExtension, type InputKind } from '../input-kind.js';
import { textReader } from '../text/text-reader.js';
import { JsonColumns } from './columns.js';
import { rowConformer } from './conform.js';
import { parsingOf, schemaOfRows, settleShape } from './features.js';
import { mergedShape, reportGuesses } from './findings.js';
import { Markers } from './markers.js';
import { openJson } from './opening.js';
import type { JsonReading } from './options.js';
import { type JsonShape, newShape } from './shape.js';
import type { JsonLayout } from './stretches.js';
import { ShapeObserver } from './survey.js';

const JSON_EXTENSIONS = ['.json', '.jsonl', '.ndjson'];
const READING_OPTIONS = ['encoding', 'jsonField', 'jsonLayout', 'nullValues', 'columns', 'header'] as const;

/** Short rows with many different keys have far more slots than bytes. */
const MAX_BATCH_SLOTS = 2 ** 20;

/** Null where the builder declares its features, and rows are passed on as they are. */
type Inferred =
  (ReturnType<typeof parsingOf> & Pick<JsonReading, 'nullValues' | 'guesses'> & { shape: JsonShape }) | null;

/** Reads JSON Lines, a top-level array, values one after another, or a table inside one document. */
export const jsonOrigin = defineFileOrigin(
  'sources/json/input.js',
  'json',
  textReader<JsonReading, JsonLayout, JsonShape | null, Inferred, RecordScanner>({
    accepts: hasExtension(...JSON_EXTENSIONS, ''),
    open: openJson,
    guessedLayout: (layout) => (layout.place === 'beforeArray' ? { ...layout, place: 'afterComma' } : layout),
    layoutAfter: (layout, scanner) =>
      scanner instanceof JsonValueScanner ? { ...layout, place: scanner.place } : layout,
    scanner: ({ layout: { place }, label }) =>
      place === 'lines' ? new JsonLineScanner() : new JsonValueScanner(place, label),

    surveyor({ label, layout }, scanner, { options, needsFeatures, skipsBadRows }) {
      if (!needsFeatures) return { observe() {}, content: () => null };
      const { guesses = false, types = {}, nullValues } = options;
      const tape = new JsonTape();
      const mayBeMap = (path: string): boolean => guesses && ownField(types, path) !== 'dict';
      const markers = nullValues || Object.keys(types).length > 0 ? new Markers(nullValues) : undefined;
      const observation = { tape, markers, mayBeMap, row: 0, line: 0 };
      const observer = new ShapeObserver(newShape(), observation);
      const observe = (): void => {
        for (let record = 0; record < scanner.count; record++, observation.row++) {
          try {
            if (tape.parse(scanner, record) && tape.kinds[0] === Token.OBJECT) {
              observation.line = scanner.lines[record];
              observer.observe(0);
              continue;
            }
            const fault = parseRecord(scanner, record, false, true);
            if (!skipsBadRows) throw fault;
          } catch (error) {
            throw locate(error, `${label}${layout.isCopy ? ', row ' : ':'}${scanner.lines[record]}`);
          }
        }
      };
      return { observe, content: () => observer.shape };
    },

    settle(findings, options, context) {
      reportGuesses(findings, context.warn);
      const { nullValues, guesses } = options;
      if (!context.needsFeatures) {
        if (nullValues)
          throw new TfshardError('nullValues is for JSON whose features are inferred, and this builder declares them', {
            hint: 'Replace such values in .map(…).',
          });
        return { shared: null };
      }
      const shape = mergedShape(findings);
      settleShape(shape, options, context.textColumns);
      return {
        shared: { shape, ...parsingOf(shape), nullValues, guesses },
        features: schemaOfRows(shape, context.warn),
      };
    },

    emitter({ layout }, scanner, inferred, sink) {
      const markers = new Markers(inferred?.nullValues);
      const conform = inferred && rowConformer(inferred.shape, markers);
      const emitRow = (record: number, key: number): Pending => {
        const row = parseRecord(scanner, record, inferred?.spellings ?? false, inferred !== null);
        sink.line = layout.isCopy ? undefined : scanner.lines[record];
        if (row instanceof RowError) return sink.reject(row, scanner.textOf(record));
        const emit = (): Pending => sink.emit(key, conform ? conform(row) : row);
        const half = inferred?.guesses && loneSurrogate(scanner.textOf(record));
        return half ? explainingSurrogate(emit, half) : emit();
      };
      // Users' callbacks, and values that are kept as their JSON text, need the parsed value.
      if (!inferred || inferred.needsValues)
        return (first) => emitRange(0, scanner.count, (record) => emitRow(record, first + record));

      const tape = new JsonTape();
      const columns = new JsonColumns(inferred.shape, tape, markers);
      return async (first) => {
        for (let start = 0, end = 0; start < scanner.count; start = end) {
          columns.builder.truncate(0);
          const mostRows = start + Math.ceil(MAX_BATCH_SLOTS / inferred.shape.fields.length);
          while (end < scanner.count && end < mostRows && tape.parse(scanner, end) && columns.add()) end++;
          if (end > start)
            await sink.emitBatch({
              columns: columns.builder.view(),
              keys: { first: first + start },
              lines: layout.isCopy ? undefined : scanner.lines.subarray(start),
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
  options: READING_OPTIONS,
  origin: (files, options) =>
    jsonOrigin(files, {
      ...Object.fromEntries(READING_OPTIONS.map((name) => [name, options[name]])),
      types: options.types,
      guesses: true,
    }),
};

/** The first escape that stands for half of a character. */
function loneSurrogate(json: string): string | undefined {
  const escapes = json.includes('\\u') ? json.match(/\\(?:ud[89ab]..\\ud[c-f]..|ud[89a-f]..|.)/gi) : null;
  return escapes?.find(({ length }) => length === '\\ud800'.length);
}

/** The encoder's advice is for a builder's code, and there is none here. */
async function explainingSurrogate(emit: () => Pending, escape: string): Promise<void> {
  try {
    await emit();
  } catch (error) {
    if (error instanceof RowError && error.message.includes('surrogate'))
      error.hint = `The file has the escape ${escape} without its other half, as when a text is cut inside an emoji. Remove it, or set such rows aside with --on_error skip.`;
    throw error;
  }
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

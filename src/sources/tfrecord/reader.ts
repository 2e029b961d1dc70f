import { featureNames } from '../../columns/column-names.js';
import { dictOf, optionalOf, sequenceOf, tensorOf, type Field } from '../../features/schema.js';
import { ExampleReader, type ListReader } from '../../formats/example/reader.js';
import type { ListType } from '../../formats/example/writer.js';
import { FOOTER_BYTES, readRecords } from '../../formats/tfrecord/records.js';
import { displayPath } from '../../storage/paths.js';
import { RowError, TfshardError } from '../../support/errors.js';
import { sum } from '../../support/numbers.js';
import { groupBy, rowMaker } from '../../support/objects.js';
import { compareText, show } from '../../support/text.js';
import { emitRange } from '../emit.js';
import { fileOrigin, surveyParts, unpackedPath } from '../files/file-origin.js';
import { extensionOf, type Inputs } from '../files/listing.js';
import { partBytesFor, type Origin, type Part } from '../origin.js';

export interface TfrecordPart {
  path: string;
  label: string;
  start: number;
  end: number;
  firstRow: number;
}

/** What the records hold under one name. */
export interface ListFacts {
  key: string;
  type?: ListType;
  /** In how many records it is, and whether it always has exactly one value there. */
  records: number;
  isSingle: boolean;
  isText: boolean;
}

export interface TfrecordSurvey {
  records: number;
  lists: ListFacts[];
}

interface Column extends ListFacts {
  name: string;
}

export function isTfrecordName(path: string): boolean {
  return /^\.(tfrecords?|tfrec|tfr)(-\d+(-of-\d+)?)?$/.test(extensionOf(path));
}

/** Files of tf.Examples that come with no schema. */
export function tfrecordOrigin(inputs: Inputs): Origin {
  return fileOrigin<TfrecordPart, TfrecordSurvey[], Column[]>(inputs, {
    kind: 'tfrecord',
    options: null,
    accepts: (path) => isTfrecordName(path) || extensionOf(path) === '',
    cut: async (file, totalBytes, context) =>
      cutRecords(await unpackedPath(file, context), displayPath(file.path), partBytesFor(totalBytes)),
    survey: (parts, context) =>
      surveyParts('sources/tfrecord/tfrecord-survey-task.js', parts, { skipsBadRows: context.skipsBadRows }, context),

    settle(surveys, context) {
      const columns = mergeLists(surveys.flat(), context.warn);
      const total = sum(surveys.flat().map(({ records }) => records));
      const fields = columns.map(({ name, type, isText, isSingle, records }): Field => {
        const item = tensorOf(type === 'int64' ? 'int64' : type === 'float' ? 'float32' : isText ? 'text' : 'bytes');
        const schema = isSingle ? item : sequenceOf(item);
        return [name, records < total ? optionalOf(schema) : schema];
      });
      return { shared: columns, features: dictOf(fields) };
    },

    async read(part, columns, sink) {
      const example = new ExampleReader();
      const readers = columns.map((column) => ({
        name: column.name,
        read: valueReader(column, example.declareList(column.key, column.type)),
      }));
      const newRow = rowMaker(columns.map(({ name }) => name));
      let rowNumber = part.firstRow;
      for await (const { bytes, starts, ends } of readRecords(part.path, part)) {
        await emitRange(0, starts.length, (index) => {
          const key = rowNumber++;
          const row = newRow();
          try {
            example.load(bytes, starts[index], ends[index]);
            for (const { name, read } of readers) row[name] = read();
          } catch (error) {
            if (error instanceof RowError)
              return sink.reject(error, bytes.toString('base64', starts[index], ends[index]));
            throw error;
          }
          return sink.emit(key, row);
        });
      }
    },
  });
}

export function nextValue(list: ListReader, isText: boolean): unknown {
  return list.type === 'int64'
    ? list.nextInteger()
    : list.type === 'float'
      ? list.nextFloat()
      : isText
        ? list.nextText()
        : list.nextBytes();
}

function valueReader({ isSingle, isText }: Column, list: ListReader): () => unknown {
  return () => {
    if (!list.isPresent) return null;
    if (isSingle) return nextValue(list, isText);
    const values: unknown[] = [];
    while (list.hasMore) values.push(nextValue(list, isText));
    return values;
  };
}

async function cutRecords(path: string, label: string, partBytes: number): Promise<Part<TfrecordPart>[]> {
  const parts: TfrecordPart[] = [];
  let rows = 0;
  for await (const { ends, offset } of readRecords(path, { label })) {
    for (const end of ends) {
      const last = parts.at(-1);
      if (!last || last.end - last.start >= partBytes)
        parts.push({ path, label, start: last?.end ?? 0, end: 0, firstRow: rows });
      parts.at(-1)!.end = offset + end + FOOTER_BYTES;
      rows++;
    }
  }
  return parts.map((spec) => ({ spec, bytes: spec.end - spec.start }));
}

/** Columns are sorted by name, since their order within a record is up to the protobuf library. */
function mergeLists(surveys: readonly TfrecordSurvey[], warn: (message: string) => void): Column[] {
  const groups = [
    ...groupBy(
      surveys.flatMap(({ lists }) => lists),
      ({ key }) => key,
    ),
  ].sort(([a], [b]) => compareText(a, b));
  const names = featureNames(
    groups.map(([key]) => key),
    warn,
  );
  return groups.map(([key, lists], index) => {
    const types = [...new Set(lists.flatMap(({ type }) => type ?? []))];
    if (types.length > 1) throw mixedTypes(key, types);
    const records = sum(lists.map((list) => list.records));
    return {
      key,
      name: names[index],
      type: types[0],
      records,
      isSingle: lists.every(({ isSingle }) => isSingle),
      isText: lists.every(({ isText }) => isText),
    };
  });
}

export function mixedTypes(key: string, types: readonly string[]): TfshardError {
  return new TfshardError(`${show(key)} is a ${types[0]} list in some records and a ${types[1]} list in others`);
}

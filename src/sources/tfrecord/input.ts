import { featureNames } from '../../columns/column-names.js';
import { bytesColumn, type Column, listColumn, structColumn } from '../../columns/column.js';
import { spreadOver } from '../../columns/nulls.js';
import { dictOf, type Field, optionalOf, sequenceOf, tensorOf } from '../../features/schema.js';
import type { FlatList } from '../../formats/example/lists.js';
import { ExampleReader, mixedTypes } from '../../formats/example/reader.js';
import { FOOTER_BYTES, readRecords, startsLikeTfrecord } from '../../formats/tfrecord/records.js';
import { displayPath } from '../../storage/paths.js';
import { sum } from '../../support/numbers.js';
import { groupBy } from '../../support/objects.js';
import { compareText } from '../../support/text.js';
import { emitWithFaults, type Fault } from '../emit.js';
import { defineFileOrigin } from '../files/file-origin.js';
import { extensionOf } from '../files/listing.js';
import { unpackedPath } from '../files/reader.js';
import type { InputKind } from '../input-kind.js';
import { type Part, partBytesFor } from '../origin.js';
import { type ListFacts, surveyRecords, type TfrecordPart, type TfrecordSurvey } from './survey.js';

interface NamedList extends ListFacts {
  name: string;
}

function isTfrecordName(path: string): boolean {
  return /^\.(tfrecords?|tfrec|tfr)(-\d+(-of-\d+)?)?$/.test(extensionOf(path));
}

/** Files of tf.Examples that come with no schema. */
export const tfrecordOrigin = defineFileOrigin<null, TfrecordPart, TfrecordSurvey, NamedList[]>(
  'sources/tfrecord/input.js',
  'tfrecord',
  {
    accepts: (path) => isTfrecordName(path) || extensionOf(path) === '',
    cut: async (file, context) =>
      cutRecords(await unpackedPath(file, context), displayPath(file.path), partBytesFor(context.totalBytes)),
    survey: surveyRecords,

    settle(surveys, _options, context) {
      const lists = mergeLists(surveys, context.warn);
      const total = sum(surveys.map(({ records }) => records));
      const fields = lists.map(({ name, type, isText, isSingle, records }): Field => {
        const item = tensorOf(
          {
            int64: 'int64' as const,
            float: 'float32' as const,
            bytes: isText ? ('text' as const) : ('bytes' as const),
          }[type ?? 'bytes'],
        );
        const schema = isSingle ? item : sequenceOf(item);
        return [name, records < total ? optionalOf(schema) : schema];
      });
      return { shared: lists, features: dictOf(fields) };
    },

    async read(part, lists, sink) {
      const reader = new ExampleReader();
      const collectors = lists.map(({ key, type }) => reader.declareList(key, type));
      let first = part.firstRow;
      for await (const records of readRecords(part.path, part)) {
        const { bytes, starts, ends } = records;
        const faults = new Map<number, Fault>();
        reader.read(records, (index, error) =>
          faults.set(index, { error, text: () => bytes.toString('base64', starts[index], ends[index]) }),
        );
        const columns = lists.map((facts, index) => columnOfList(collectors[index].view(), facts));
        await emitWithFaults(
          sink,
          {
            columns: structColumn(
              lists.map(({ name }) => name),
              columns,
              starts.length,
            ),
            keys: { first },
          },
          faults,
        );
        first += starts.length;
      }
    },
  },
);

export const tfrecordInput: InputKind = {
  hasName: isTfrecordName,
  hasStart: startsLikeTfrecord,
  options: [],
  origin: (files) => tfrecordOrigin(files, null),
};

function columnOfList({ bounds, values, present }: FlatList, facts: ListFacts): Column {
  const items = values.kind === 'bytes' && facts.isText ? bytesColumn('text', values.offsets, values.bytes) : values;
  if (!facts.isSingle) return listColumn(bounds, items, present);
  return present ? spreadOver(items, present) : items;
}

async function cutRecords(path: string, label: string, partBytes: number): Promise<Part<TfrecordPart>[]> {
  const parts: TfrecordPart[] = [];
  let rows = 0;
  for await (const { ends, offset } of readRecords(path, { label, checksData: false })) {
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
function mergeLists(surveys: readonly TfrecordSurvey[], warn: (message: string) => void): NamedList[] {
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

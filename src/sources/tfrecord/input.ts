import { structColumn } from '../../columns/column.js';
import { dictOf, type Field } from '../../features/schema.js';
import { SequenceExampleReader } from '../../formats/example/sequence-reader.js';
import { readRecords, startsLikeTfrecord } from '../../formats/tfrecord/records.js';
import { displayPath } from '../../storage/paths.js';
import { sum } from '../../support/numbers.js';
import { plural } from '../../support/text.js';
import { emitWithFaults, type Fault } from '../emit.js';
import { defineFileOrigin } from '../files/file-origin.js';
import { extensionOf } from '../files/listing.js';
import { unpackedPath } from '../files/reader.js';
import type { InputKind } from '../input-kind.js';
import { partBytesFor } from '../origin.js';
import { columnOfList, type NamedList, nameLists, schemaOfList } from './columns.js';
import { cutRecords, type PartSurvey, proveParts, surveyPart } from './parts.js';
import type { TfrecordPart } from './survey.js';

function isTfrecordName(path: string): boolean {
  return /^\.(tfrecords?|tfrec|tfr)(-\d+(-of-\d+)?)?$/.test(extensionOf(path));
}

/** Files of tf.Examples or tf.SequenceExamples that come with no schema. */
export const tfrecordOrigin = defineFileOrigin<null, TfrecordPart, PartSurvey, NamedList[]>(
  'sources/tfrecord/input.js',
  'tfrecord',
  {
    accepts: (path) => isTfrecordName(path) || extensionOf(path) === '',
    cut: async (file, context) =>
      cutRecords(await unpackedPath(file, context), displayPath(file.path), partBytesFor(context.totalBytes)),
    survey: surveyPart,
    plan: proveParts,

    settle(findings, _options, context) {
      const surveys = findings.filter((survey) => survey !== null);
      const lists = nameLists(surveys, context.warn);
      const total = sum(surveys.map(({ records }) => records));
      const unknown = sum(surveys.map(({ unknownFields }) => unknownFields));
      if (unknown > 0)
        context.warn(
          `passed over ${plural(unknown, 'protobuf field')} that tf.Example does not have, as TensorFlow does`,
        );
      const fields = lists.map((list): Field => [list.name, schemaOfList(list, total)]);
      return { shared: lists, features: dictOf(fields) };
    },

    async read(part, lists, sink) {
      const reader = new SequenceExampleReader();
      const collectors = lists.map(({ key, type, isFeatureList }) =>
        isFeatureList ? reader.declareFeatureList(key, type) : reader.declareList(key, type),
      );
      let first = part.firstRow;
      for await (const records of readRecords(part.path, part)) {
        const { bytes, starts, ends } = records;
        const faults = new Map<number, Fault>();
        reader.read(records, (index, error) =>
          faults.set(index, { error, text: () => bytes.toString('base64', starts[index], ends[index]) }),
        );
        const columns = lists.map((facts, index) => columnOfList(collectors[index], facts));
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

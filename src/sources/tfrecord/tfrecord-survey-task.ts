import { isUtf8 } from 'node:buffer';
import { ExampleReader, type ListReader } from '../../formats/example/reader.js';
import { HEADER_BYTES, readRecords } from '../../formats/tfrecord/records.js';
import { defineTask } from '../../runners/execute.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { locate, RowError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { mixedTypes, nextValue, type ListFacts, type TfrecordPart, type TfrecordSurvey } from './reader.js';

export const tfrecordSurveyTask = defineTask('sources/tfrecord/tfrecord-survey-task.js', run);

async function run(
  { parts, skipsBadRows }: { parts: TfrecordPart[]; skipsBadRows: boolean },
  context: TaskContext,
): Promise<TfrecordSurvey> {
  const counter = new RowCounter(context);
  const example = new ExampleReader(true);
  const survey: TfrecordSurvey = { records: 0, lists: [] };
  const maxColumns = limit('COLUMNS');
  for (const part of parts) {
    for await (const { bytes, starts, ends, offset } of readRecords(part.path, part)) {
      for (const [index, start] of starts.entries()) {
        try {
          example.load(bytes, start, ends[index]);
          if (example.lists.length > maxColumns) throw limitError('COLUMNS', 'the number of distinct feature names');
          example.lists.forEach((list, position) =>
            observe((survey.lists[position] ??= { key: list.name, records: 0, isSingle: true, isText: true }), list),
          );
          survey.records++;
        } catch (error) {
          if (!(skipsBadRows && error instanceof RowError))
            throw locate(error, `${part.label}, record at offset ${offset + start - HEADER_BYTES}`);
        }
      }
      if (counter.add(starts.length)) await counter.report();
    }
  }
  await counter.report();
  return survey;
}

function observe(facts: ListFacts, list: ListReader): void {
  if (!list.isPresent) return;
  if (list.hasMore && (facts.type ??= list.type) !== list.type) throw mixedTypes(list.name, [facts.type!, list.type!]);
  let count = 0;
  for (; list.hasMore; count++) {
    const value = nextValue(list, false);
    if (facts.isText && value instanceof Uint8Array) facts.isText = isUtf8(value);
  }
  facts.records++;
  facts.isSingle &&= count === 1;
}

import { isText } from '../../columns/slices.js';
import type { ListType } from '../../formats/example/lists.js';
import { ExampleReader, type ListCollector } from '../../formats/example/reader.js';
import { HEADER_BYTES, readRecords } from '../../formats/tfrecord/records.js';
import type { RowCounter } from '../../runners/stage.js';
import { locate } from '../../support/errors.js';
import type { SurveyRequest } from '../files/reader.js';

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

export async function surveyRecords(
  part: TfrecordPart,
  { skipsBadRows }: SurveyRequest<null>,
  counter: RowCounter,
): Promise<TfrecordSurvey> {
  const reader = new ExampleReader(true);
  const survey: TfrecordSurvey = { records: 0, lists: [] };
  for await (const records of readRecords(part.path, part)) {
    survey.records += records.starts.length;
    try {
      reader.read(records, (_index, error) => {
        if (!skipsBadRows) throw error;
        survey.records--;
      });
    } catch (error) {
      throw locate(
        error,
        `${part.label}, record at offset ${records.offset + records.starts[reader.example] - HEADER_BYTES}`,
      );
    }
    reader.lists.forEach((list, index) =>
      observe((survey.lists[index] ??= { key: list.name, records: 0, isSingle: true, isText: true }), list),
    );
    if (counter.add(records.starts.length)) await counter.report();
  }
  return { ...survey, lists: survey.lists.filter(({ records }) => records > 0) };
}

function observe(facts: ListFacts, list: ListCollector): void {
  const { bounds, present, values } = list.view();
  facts.type = list.type;
  facts.isText &&= values.kind !== 'bytes' || isText(values);
  for (let record = 0; record < bounds.length - 1; record++) {
    const isPresent = present?.[record] ?? 1;
    facts.records += isPresent;
    facts.isSingle &&= bounds[record + 1] - bounds[record] === isPresent;
  }
}

import { isText } from '../../columns/slices.js';
import { type ListCollector, StepsCollector } from '../../formats/example/collector.js';
import type { ListType } from '../../formats/example/lists.js';
import { SequenceExampleReader } from '../../formats/example/sequence-reader.js';
import { FOOTER_BYTES, HEADER_BYTES, readRecords } from '../../formats/tfrecord/records.js';
import type { RowCounter } from '../../runners/stage.js';
import { locate } from '../../support/errors.js';
import type { SurveyRequest } from '../files/reader.js';

export interface TfrecordPart {
  path: string;
  label: string;
  start: number;
  end: number;
  firstRow: number;
  /** Until the part is surveyed, `end` may lie inside a record. With this, so may `start`. */
  isGuess: boolean;
}

/** What the records hold under one name. */
export interface ListFacts {
  key: string;
  type?: ListType;
  /** In how many records it is, and whether it always has exactly one value there, or in a feature list at each step. */
  records: number;
  isSingle: boolean;
  isText: boolean;
}

export interface TfrecordSurvey {
  start: number;
  end: number;
  rows: number;
  /** The rows that are not bad. */
  records: number;
  lists: ListFacts[];
  featureLists: ListFacts[];
  unknownFields: number;
}

export async function surveyRecords(
  part: TfrecordPart,
  { skipsBadRows }: SurveyRequest<null>,
  counter: RowCounter,
): Promise<TfrecordSurvey> {
  const reader = new SequenceExampleReader(true);
  const { start, end: stop, label } = part;
  const survey: TfrecordSurvey = {
    start,
    end: start,
    rows: 0,
    records: 0,
    lists: [],
    featureLists: [],
    unknownFields: 0,
  };
  for await (const records of readRecords(part.path, { start, stop, label })) {
    survey.end = records.offset + records.ends.at(-1)! + FOOTER_BYTES;
    survey.rows += records.starts.length;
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
    for (const group of ['lists', 'featureLists'] as const) {
      reader[group].forEach((list, index) =>
        observe((survey[group][index] ??= { key: list.name, records: 0, isSingle: true, isText: true }), list),
      );
    }
    if (counter.add(records.starts.length)) await counter.report();
  }
  const [lists, featureLists] = [survey.lists, survey.featureLists].map((all) =>
    all.filter(({ records }) => records > 0),
  );
  return { ...survey, lists, featureLists, unknownFields: reader.unknownFields };
}

function observe(facts: ListFacts, list: ListCollector): void {
  const { bounds, present, values } = list.view();
  facts.type = list.type;
  facts.isText &&= values.kind !== 'bytes' || isText(values);
  const steps = list instanceof StepsCollector ? list.steps : undefined;
  if (steps) facts.isSingle &&= steps.every((bound, step) => bound === step);
  for (let record = 0; record < bounds.length - 1; record++) {
    const isPresent = present?.[record] ?? 1;
    facts.records += isPresent;
    if (!steps) facts.isSingle &&= bounds[record + 1] - bounds[record] === isPresent;
  }
}

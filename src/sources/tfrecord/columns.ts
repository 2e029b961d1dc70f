/** The columns of tf.Examples and tf.SequenceExamples that come with no schema. */
import { featureNames } from '../../columns/column-names.js';
import { bytesColumn, type Column, listColumn } from '../../columns/column.js';
import { spreadOver } from '../../columns/nulls.js';
import { optionalOf, type Schema, sequenceOf, tensorOf } from '../../features/schema.js';
import { type ListCollector, StepsCollector } from '../../formats/example/collector.js';
import { mixedTypes } from '../../formats/example/reader.js';
import { sum } from '../../support/numbers.js';
import { groupBy } from '../../support/objects.js';
import { compareText, show } from '../../support/text.js';
import type { ListFacts, TfrecordSurvey } from './survey.js';

export interface NamedList extends ListFacts {
  name: string;
  isFeatureList: boolean;
}

/** Columns are sorted by name, since their order within a record is up to the protobuf library. Feature lists come last. */
export function nameLists(surveys: readonly TfrecordSurvey[], warn: (message: string) => void): NamedList[] {
  const context = mergeLists(surveys.flatMap(({ lists }) => lists));
  const featureLists = mergeLists(surveys.flatMap((survey) => survey.featureLists));
  const taken = new Set(context.map(({ key }) => key));
  const listKeys = featureLists.map(({ key }) => {
    if (!taken.has(key)) return key;
    warn(`the feature list ${show(key)} is named ${show(`${key}_list`)}, since the context has that name too`);
    return `${key}_list`;
  });
  const names = featureNames([...taken, ...listKeys], warn);
  return [...context, ...featureLists].map((list, index) => ({
    ...list,
    name: names[index],
    isFeatureList: index >= context.length,
  }));
}

function mergeLists(all: readonly ListFacts[]): ListFacts[] {
  const groups = [...groupBy(all, ({ key }) => key)].sort(([a], [b]) => compareText(a, b));
  return groups.map(([key, lists]) => {
    const types = [...new Set(lists.flatMap(({ type }) => type ?? []))];
    if (types.length > 1) throw mixedTypes(key, types);
    return {
      key,
      type: types[0],
      records: sum(lists.map((list) => list.records)),
      isSingle: lists.every(({ isSingle }) => isSingle),
      isText: lists.every(({ isText }) => isText),
    };
  });
}

export function schemaOfList(
  { type = 'bytes', isText, isSingle, isFeatureList, records }: NamedList,
  totalRecords: number,
): Schema {
  const item = tensorOf(({ int64: 'int64', float: 'float32', bytes: isText ? 'text' : 'bytes' } as const)[type]);
  const step = isSingle ? item : sequenceOf(item);
  const schema = isFeatureList ? sequenceOf(step) : step;
  return records < totalRecords ? optionalOf(schema) : schema;
}

export function columnOfList(list: ListCollector, { isText, isSingle }: ListFacts): Column {
  const { bounds, values, present } = list.view();
  const items = values.kind === 'bytes' && isText ? bytesColumn('text', values.offsets, values.bytes) : values;
  if (list instanceof StepsCollector)
    return listColumn(bounds, isSingle ? items : listColumn(list.steps, items), present);
  if (!isSingle) return listColumn(bounds, items, present);
  return present ? spreadOver(items, present) : items;
}

// Finds where nulls really occur, what form Spark's vectors take, and what Hugging Face's files hold.

import type { Column, ListColumn, StructColumn } from '../../columns/column.js';
import { dropNulls, hasNulls } from '../../columns/nulls.js';
import { itemsOf } from '../../columns/slices.js';
import type { RowCounter } from '../../runners/stage.js';
import { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import type { SurveyRequest } from '../files/reader.js';
import { fieldsToRead, keptFilter, unreadNames } from './choosing.js';
import { childrenOf, type FoundStruct, type FoundType, holdsAny } from './found-types.js';
import { observeFiles } from './media.js';
import { isSparkVector, observeVectors } from './spark-vectors.js';
import type { TableFormat, TableOptions, TablePart } from './table-format.js';
import { withTensorShapes } from './tensors.js';

export interface TableSurvey {
  label: string;
  /** Those that are read. */
  columns: FoundStruct;
  /** The names of the others. */
  unread: string[];
  warnings: string[];
  usesMetadata: boolean;
}

export async function surveyTable<Spec extends TablePart>(
  format: TableFormat<Spec>,
  spec: Spec,
  { options, needsFeatures }: SurveyRequest<TableOptions>,
  counter: RowCounter,
): Promise<TableSurvey> {
  const part = await format.open(spec);
  const { description } = part;
  const usesMetadata = options.metadata ?? (needsFeatures || !format.isPlainForBuilders);
  const columns: FoundStruct = { kind: 'struct', fields: structuredClone(fieldsToRead(description, options)) };
  for (const [name, type] of columns.fields) {
    const obstacle = description.obstacles?.get(name);
    if (obstacle)
      throw new TfshardError(`column ${show(name)} of ${spec.label} cannot be read: ${obstacle}`, {
        hint: `Leave it out with --drop ${name}`,
      });
    if (!usesMetadata) forgetMetadata(type);
    if (type.kind === 'struct' && isSparkVector(type)) type.vectors = { isSparse: false, sizes: [] };
  }

  const unsettled = needsFeatures ? await part.markNulls(columns) : new Set();
  const inspected = columns.fields.filter(
    ([name, type]) =>
      unsettled.has(name) || holdsAny(type, (inner) => inner.kind === 'struct' && (inner.media ?? inner.vectors)),
  );
  if (inspected.length > 0) {
    for await (const { fields } of part.batches(inspected.map(([name]) => name))) {
      for (const [index, [, type]] of inspected.entries()) await observe(type, fields[index], spec.folder);
      await counter.report();
    }
  }
  if (counter.add(spec.rows)) await counter.report();

  const [{ index }, isKept] = [description, keptFilter(options)];
  if (index && usesMetadata) columns.fields.push([index.name, { kind: 'scalar', dtype: 'int64' }]);
  return {
    label: spec.label,
    columns: withTensorShapes(columns) as FoundStruct,
    unread: unreadNames(description, columns.fields),
    warnings: description.warnings.filter(([name]) => name === '' || isKept(name)).map(([, message]) => message),
    usesMetadata,
  };
}

function forgetMetadata(type: FoundType): void {
  if (type.kind === 'struct') type.media = undefined;
  else if (type.kind === 'list') type.tensor = undefined;
  else type.classNames = undefined;
  childrenOf(type).forEach(forgetMetadata);
}

async function observe(type: FoundType, column: Column, folder: string): Promise<void> {
  if (hasNulls(column)) type.hasNulls = true;
  if (type.kind === 'scalar') return;
  const present = dropNulls(column);
  if (type.kind === 'list') return observe(type.item, itemsOf(present as ListColumn), folder);
  const struct = present as StructColumn;
  if (type.vectors) return observeVectors(type.vectors, struct);
  if (type.media) await observeFiles(type.media, struct, folder);
  for (const [index, [, field]] of type.fields.entries()) await observe(field, struct.fields[index], folder);
}

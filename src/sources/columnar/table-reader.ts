import { type Batch, structColumn } from '../../columns/column.js';
import { findBadText, slice } from '../../columns/slices.js';
import { valueError } from '../../features/values/scalars.js';
import { RowError } from '../../support/errors.js';
import { emitWithFaults, type Fault } from '../emit.js';
import type { FileReader } from '../files/reader.js';
import type { RowSink } from '../origin.js';
import { chosenOf, fieldsToRead } from './choosing.js';
import { converterFor } from './converting.js';
import { type FoundStruct, holdsAny } from './found-types.js';
import { rangeColumn } from './pandas.js';
import { settleTables, type TablePlan } from './settling.js';
import { surveyTable, type TableSurvey } from './survey.js';
import type { OpenPart, TableFormat, TableOptions, TablePart } from './table-format.js';

export function tableReader<Spec extends TablePart>(
  format: TableFormat<Spec>,
): FileReader<TableOptions, Spec, TableSurvey, TablePlan> {
  return {
    accepts: format.accepts,
    cut: format.cut,
    survey: (spec, request, counter) => surveyTable(format, spec, request, counter),
    settle: settleTables,
    read: async (spec, plan, sink) => readPart(await format.open(spec), spec, plan, sink),
  };
}

async function readPart(part: OpenPart, spec: TablePart, plan: TablePlan, sink: RowSink): Promise<void> {
  const { options, usesMetadata } = plan;
  const own: FoundStruct = { kind: 'struct', fields: fieldsToRead(part.description, options) };
  const settled: FoundStruct = { kind: 'struct', fields: plan.converted };
  const convert = converterFor(own, settled, { path: '', folder: spec.folder, usesMetadata });
  const index = usesMetadata ? part.description.index : undefined;
  // A batch of paths is small, and the files that they name are not.
  const readsFiles = holdsAny(settled, (type) => type.kind === 'struct' && type.media?.lacksBytes);

  const complete = (batch: Batch, first: number): Batch => {
    if (!index && !options.select && !options.drop) return batch;
    const all = batch.names.map((name, place) => [name, batch.fields[place]] as const);
    if (index) all.push([index.name, rangeColumn(index, first, batch.length)]);
    const chosen = chosenOf(all, options);
    return structColumn(
      chosen.map(([name]) => name),
      chosen.map(([, column]) => column),
      batch.length,
    );
  };
  const emitEach = async (stored: Batch, first: number): Promise<void> => {
    for (let row = 0; row < stored.length; row++) await emit(slice(stored, row, row + 1), first + row);
  };
  const emit = async (stored: Batch, first: number): Promise<void> => {
    let batch = stored;
    try {
      if (convert) batch = (await convert(stored)) as Batch;
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      if (stored.length > 1) return emitEach(stored, first);
      error.message = `row ${first}: ${error.message}`;
      return sink.reject(error, `row ${first}`);
    }
    const columns = complete(batch, first);
    const faults = Array.from(findBadText(columns), ([row, column]): [number, Fault] => [
      row,
      { error: valueError(column, 'is declared as text but is not UTF-8'), text: () => `row ${first + row}` },
    ]);
    await emitWithFaults(sink, { columns, keys: { first } }, new Map(faults));
  };

  let first = spec.firstRow;
  for await (const stored of part.batches(own.fields.map(([name]) => name))) {
    await (readsFiles ? emitEach : emit)(stored, first);
    first += stored.length;
  }
}

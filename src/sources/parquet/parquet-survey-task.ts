import { parquetColumns, type ParquetColumn } from '../../features/parquet-decoder.js';
import { ParquetFile } from '../../formats/parquet/file.js';
import { defineTask } from '../../runners/execute.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { RowError } from '../../support/errors.js';
import type { ParquetPart } from './reader.js';
import { isSparkVector, type ParquetSurvey, type SparkVector, type VectorFacts } from './types.js';

/** Finds where nulls really occur, and what form Spark's vectors take. */
export const parquetSurveyTask = defineTask('sources/parquet/parquet-survey-task.js', run);

async function run(
  { parts, vectorsOnly }: { parts: ParquetPart[]; vectorsOnly: boolean },
  context: TaskContext,
): Promise<ParquetSurvey[]> {
  const counter = new RowCounter(context);
  const surveys: ParquetSurvey[] = [];
  for (const { path, label, group, rows } of parts) {
    const file = await ParquetFile.open(path, label);
    const columns = parquetColumns(file);
    const unsettled = columns.filter((column) =>
      vectorsOnly ? isSparkVector(column.type) : !settleFromFooter(file, column),
    );
    const values =
      unsettled.length > 0
        ? await file.readColumns(
            group,
            unsettled.map(({ node }) => node),
          )
        : [];
    const vectors = unsettled.flatMap((column, index) => surveyColumn(column, values[index]));
    surveys.push({
      label,
      vectors,
      columns: { kind: 'struct', fields: columns.map(({ name, type }) => [name, type]) },
    });
    counter.add(rows);
    await counter.report();
  }
  return surveys;
}

function settleFromFooter(file: ParquetFile, { node, type }: ParquetColumn): boolean {
  if (type.kind !== 'scalar') return false;
  const nulls = node.element.repetition_type === 'REQUIRED' ? 0 : file.nullCount(node);
  type.hasNulls = nulls !== undefined && nulls > 0;
  return nulls !== undefined;
}

/** Converting a value is what marks its nulls in the column's type. */
function surveyColumn({ name, type, convert }: ParquetColumn, values: ArrayLike<unknown>): VectorFacts[] {
  const facts: VectorFacts | undefined = isSparkVector(type) ? { name, isSparse: false, sizes: [] } : undefined;
  for (let index = 0; index < values.length; index++) {
    try {
      const vector = convert(values[index]) as SparkVector | null;
      if (!facts || vector === null) continue;
      const size = vector.size ?? vector.values.length;
      facts.isSparse ||= vector.type === 0;
      if (facts.sizes.length < 2 && !facts.sizes.includes(size)) facts.sizes.push(size);
    } catch (error) {
      // The build itself reports a bad row.
      if (!(error instanceof RowError)) throw error;
    }
  }
  return facts ? [facts] : [];
}

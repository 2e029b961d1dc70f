import type { ParquetFile } from '../../formats/parquet/file.js';
import { displayPath } from '../../storage/paths.js';
import { RowError } from '../../support/errors.js';
import type { Row } from '../../support/objects.js';
import { emitRange } from '../emit.js';
import { fileOrigin, surveyParts, unpackedPath } from '../files/file-origin.js';
import { extensionOf, type Inputs } from '../files/listing.js';
import type { Origin } from '../origin.js';
import { isSparkVector, settleParquet, vectorValue, type ParquetSurvey } from './types.js';

export const PARQUET_EXTENSIONS = ['.parquet', '.parq', '.pq'];

export interface ParquetPart {
  path: string;
  label: string;
  group: number;
  rows: number;
  firstRow: number;
}

async function open(path: string, label: string): Promise<ParquetFile> {
  return (await import('../../formats/parquet/file.js')).ParquetFile.open(path, label);
}

/** A part for each row group. What tasks share is the names of the vector columns that are stored as sparse. */
export function parquetOrigin(inputs: Inputs): Origin {
  return fileOrigin<ParquetPart, ParquetSurvey[][], string[]>(inputs, {
    kind: 'parquet',
    options: null,
    accepts: (path) => [...PARQUET_EXTENSIONS, ''].includes(extensionOf(path)),

    async cut(file, _totalBytes, context) {
      const { parquetColumns } = await import('../../features/parquet-decoder.js');
      const [path, label] = [await unpackedPath(file, context), displayPath(file.path)];
      const parquet = await open(path, label);
      parquetColumns(parquet, context.warn);
      let firstRow = 0;
      return parquet.rowGroups.map(({ rows, bytes }, group) => ({
        spec: { path, label, group, rows, firstRow: (firstRow += rows) - rows },
        bytes,
      }));
    },

    survey: (parts, context) =>
      surveyParts('sources/parquet/parquet-survey-task.js', parts, { vectorsOnly: !context.needsFeatures }, context),

    settle: (surveys) => settleParquet(surveys.flat(2)),

    async read({ path, label, group, rows, firstRow }, sparseColumns, sink) {
      const { parquetColumns, readRowGroup } = await import('../../features/parquet-decoder.js');
      const file = await open(path, label);
      const columns = parquetColumns(file);
      const vectors = columns.filter(({ type }) => isSparkVector(type)).map(({ name }) => name);
      const rowAt = await readRowGroup(file, group, columns);
      await emitRange(0, rows, (index) => {
        let row: Row;
        try {
          row = rowAt(index);
        } catch (error) {
          if (error instanceof RowError) return sink.reject(error, `row ${firstRow + index}`);
          throw error;
        }
        for (const name of vectors) row[name] = vectorValue(row[name], sparseColumns.includes(name));
        return sink.emit(firstRow + index, row);
      });
    },
  });
}

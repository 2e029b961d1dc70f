import { type StructColumn, structColumn } from '../../columns/column.js';
import { findBadText } from '../../columns/slices.js';
import { valueError } from '../../features/values/scalars.js';
import { ParquetFile } from '../../formats/parquet/read/file.js';
import { GroupReader } from '../../formats/parquet/read/group-reader.js';
import { PARQUET_MAGIC } from '../../formats/parquet/write/thrift.js';
import { displayPath } from '../../storage/paths.js';
import { clamp, rangesOf, sum } from '../../support/numbers.js';
import { emitWithFaults, type Fault } from '../emit.js';
import { defineFileOrigin } from '../files/file-origin.js';
import { unpackedPath } from '../files/reader.js';
import { hasExtension, type InputKind } from '../input-kind.js';
import { partBytesFor } from '../origin.js';
import { foundType, type ParquetPart, surveyParquet } from './survey.js';
import { isSparkVector, type ParquetSurvey, settleParquet, vectorColumn } from './types.js';

const PARQUET_EXTENSIONS = ['.parquet', '.parq', '.pq'];

/** Each part reads its row group's dictionaries again, so a group is cut only if it is this many times a usual part. */
const PARTS_IN_A_SLICE = 2;
/** A part finds its first row in a column of lists only by reading the pages before it, unless its process has seen them. */
const MAX_SLICES = 64;

/** What tasks share is the names of the vector columns that are stored as sparse. */
export const parquetOrigin = defineFileOrigin<null, ParquetPart, ParquetSurvey, string[]>(
  'sources/parquet/input.js',
  'parquet',
  {
    accepts: hasExtension(...PARQUET_EXTENSIONS, ''),

    async cut(file, context) {
      const [path, label] = [await unpackedPath(file, context), displayPath(file.path)];
      const { rowGroups, renames } = await ParquetFile.open(path, label);
      for (const rename of renames) context.warn(rename);
      const sliceBytes =
        PARTS_IN_A_SLICE * partBytesFor(Math.max(context.totalBytes, sum(rowGroups.map(({ bytes }) => bytes))));
      let nextRow = 0;
      return rowGroups.flatMap(({ rows, bytes }, group) => {
        const first = (nextRow += rows) - rows;
        const count = clamp(Math.floor(bytes / sliceBytes), 1, MAX_SLICES);
        const ranges = rows === 0 ? [[0, 0]] : rangesOf(rows, Math.ceil(rows / count));
        return ranges.map(([start, end]) => ({
          spec: { path, label, group, start, end, firstRow: first + start },
          bytes: Math.ceil(bytes / count),
        }));
      });
    },

    survey: surveyParquet,
    settle: settleParquet,

    async read({ path, label, group, start, end, firstRow }, sparseColumns, sink) {
      const file = await ParquetFile.open(path, label);
      const areVectors = file.root.fields.map(([, node]) => isSparkVector(foundType(node)));
      let first = firstRow;
      for await (const stored of new GroupReader(file, group).batches(start, end)) {
        const { names, length } = stored;
        const fields = stored.fields.map((field, index) =>
          areVectors[index] ? vectorColumn(field as StructColumn, sparseColumns.includes(names[index])) : field,
        );
        const faults = Array.from(findBadText(stored), ([row, column]): [number, Fault] => [
          row,
          { error: valueError(column, 'is declared as text but is not UTF-8'), text: () => `row ${first + row}` },
        ]);
        await emitWithFaults(sink, { columns: structColumn(names, fields, length), keys: { first } }, new Map(faults));
        first += length;
      }
    },
  },
);

export const parquetInput: InputKind = {
  hasName: hasExtension(...PARQUET_EXTENSIONS),
  hasStart: (head) => PARQUET_MAGIC.equals(head.subarray(0, 4)),
  options: [],
  origin: (files) => parquetOrigin(files, null),
};

import { ParquetFile } from '../../formats/parquet/read/file.js';
import { GroupReader } from '../../formats/parquet/read/group-reader.js';
import { PARQUET_MAGIC } from '../../formats/parquet/write/thrift.js';
import { displayPath, parentPath } from '../../storage/paths.js';
import { clamp, rangesOf, sum } from '../../support/numbers.js';
import { commandOptionsOf, type TablePart } from '../columnar/table-format.js';
import { tableReader } from '../columnar/table-reader.js';
import { IMAGE_READING_OPTIONS } from '../folders/image-options.js';
import { defineFileOrigin } from '../files/file-origin.js';
import { unpackedPath } from '../files/reader.js';
import { hasExtension, type InputKind } from '../input-kind.js';
import { partBytesFor } from '../origin.js';
import { describeParquet, markNulls } from './describing.js';

/** Rows `[start, end)` of a row group. */
interface ParquetPart extends TablePart {
  group: number;
  start: number;
  end: number;
}

const PARQUET_EXTENSIONS = ['.parquet', '.parq', '.pq'];

/** Each part reads its row group's dictionaries again, so a group is cut only if it is this many times a usual part. */
const PARTS_IN_A_SLICE = 2;
/** A part finds its first row in a column of lists only by reading the pages before it, unless its process has seen them. */
const MAX_SLICES = 64;

export const parquetOrigin = defineFileOrigin(
  'sources/parquet/input.js',
  'parquet',
  tableReader<ParquetPart>({
    accepts: hasExtension(...PARQUET_EXTENSIONS, ''),
    isPlainForBuilders: true,

    async cut(file, context) {
      const [path, label, folder] = [await unpackedPath(file, context), displayPath(file.path), parentPath(file.path)];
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
          spec: { path, label, folder, group, start, end, firstRow: first + start, rows: end - start },
          bytes: Math.ceil(bytes / count),
        }));
      });
    },

    async open(spec) {
      const file = await ParquetFile.open(spec.path, spec.label);
      return {
        description: describeParquet(file),
        markNulls: (columns) => markNulls(file, spec, columns).then(() => new Set()),
        batches: (names) => new GroupReader(file, spec.group, names).batches(spec.start, spec.end),
      };
    },
  }),
);

export const parquetInput: InputKind = {
  hasName: hasExtension(...PARQUET_EXTENSIONS),
  hasStart: (head) => PARQUET_MAGIC.equals(head.subarray(0, 4)),
  options: IMAGE_READING_OPTIONS,
  origin: (files, options) => parquetOrigin(files, commandOptionsOf(options)),
};

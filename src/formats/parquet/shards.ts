import { BytesBuilder } from '../../columns/builders.js';
import { type Batch, structColumn, type StructType } from '../../columns/column.js';
import { findBadText } from '../../columns/slices.js';
import { displayPath } from '../../storage/paths.js';
import { viewOf } from '../../support/bytes.js';
import { TfshardError } from '../../support/errors.js';
import { MIB, rangesOf } from '../../support/numbers.js';
import { show } from '../../support/text.js';
import { type RangeReader, type ShardFileFormat, type ShardRange, wrongLength } from '../shard-format.js';
import { ParquetFile, unreadableParquet } from './read/file.js';
import { GroupReader } from './read/group-reader.js';
import { openParquetWriter, parquetGroupRows } from './write/file-writer.js';

/** TFDS keeps each serialized example in this one column. */
const RECORD_COLUMN = 'data';
const RECORDS_TYPE: StructType = { kind: 'struct', fields: [[RECORD_COLUMN, { kind: 'scalar', dtype: 'bytes' }]] };

/** A row group that is far larger than this is several blocks. */
const USUAL_BLOCK_BYTES = 16 * MIB;

export const parquetShards: ShardFileFormat = {
  groupRows: parquetGroupRows,

  async blocks(path, range, { rowBytes }) {
    const file = await openShard(path, range);
    return groupsIn(file, range).flatMap(({ first, start, end, rows }) => {
      const count = rows * rowBytes > 2.5 * USUAL_BLOCK_BYTES ? Math.ceil((rows * rowBytes) / USUAL_BLOCK_BYTES) : 1;
      return rangesOf(end - start, Math.ceil(rows / count)).map(([from, to]) => ({
        ...range,
        skip: first + start + from,
        take: to - from,
      }));
    });
  },

  columns: { reader: columnReader, writer: openParquetWriter },

  records: {
    reader() {
      const read = columnReader([RECORD_COLUMN]);
      return async function* (path, range) {
        let row = range.skip;
        for await (const {
          fields: [column],
          length,
        } of read(path, range)) {
          if (column.kind !== 'bytes')
            throw unreadableParquet(displayPath(path), `its column ${show(RECORD_COLUMN)} does not hold bytes`);
          const { bytes, offsets } = column;
          yield {
            bytes,
            starts: offsets.subarray(0, -1),
            ends: offsets.subarray(1),
            placeOf: (index) => `${displayPath(path)}, row ${row + index}`,
          };
          row += length;
        }
      };
    },

    async writer(writing, write) {
      const writer = await openParquetWriter({ ...writing, type: RECORDS_TYPE }, write);
      const column = new BytesBuilder('bytes');
      return {
        ...writer,
        add({ bytes, starts, ends }) {
          const view = viewOf(bytes);
          column.truncate(0);
          for (let index = 0; index < starts.length; index++) column.addRange(view, starts[index], ends[index]);
          return writer.add(structColumn([RECORD_COLUMN], [column.view()], column.length));
        },
      };
    },
  },
};

function columnReader(names: readonly string[]): RangeReader<Batch> {
  // The next range often goes on in the same row group.
  let reader: GroupReader | undefined;
  return async function* (path, range) {
    const file = reader?.file.path === path ? reader.file : await openShard(path, range);
    for (const { group, start, end } of groupsIn(file, range)) {
      if (reader?.file !== file || reader.group !== group || reader.position > start)
        reader = new GroupReader(file, group, names);
      for await (const batch of reader.batches(start, end)) {
        const [badText] = findBadText(batch).values();
        if (badText !== undefined)
          throw new TfshardError(
            `${file.label}, row group ${group}: feature ${show(badText)} is declared as text but is not UTF-8`,
          );
        yield batch;
      }
    }
  };
}

async function openShard(path: string, { shardRows }: ShardRange): Promise<ParquetFile> {
  const file = await ParquetFile.open(path, displayPath(path), true);
  if (file.rows !== shardRows) throw wrongLength(path, file.rows > shardRows ? 'more' : 'fewer', shardRows);
  return file;
}

/** The row groups that a range touches, each with the number of its first row, and its own rows `[start, end)` in the range. */
function groupsIn(
  { rowGroups }: ParquetFile,
  { skip, take }: ShardRange,
): Record<'group' | 'rows' | 'first' | 'start' | 'end', number>[] {
  let next = 0;
  return rowGroups
    .map(({ rows }, group) => {
      const first = (next += rows) - rows;
      return { group, rows, first, start: Math.max(skip - first, 0), end: Math.min(skip + take - first, rows) };
    })
    .filter(({ start, end }) => start < end);
}

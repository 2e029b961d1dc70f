import { RowDecoder } from '../../features/example/decoder.js';
import { layoutOf } from '../../features/example/layout.js';
import type { ParquetFile } from '../../formats/parquet/file.js';
import { HEADER_BYTES, readRecords } from '../../formats/tfrecord/records.js';
import { displayPath, joinPath } from '../../storage/paths.js';
import { locate, TfshardError } from '../../support/errors.js';
import type { Row } from '../../support/objects.js';
import { plural } from '../../support/text.js';
import type { DatasetInfo } from '../metadata/info.js';
import type { ShardSlice } from './slices.js';

/** All that a task needs to read a dataset's shards. */
export type ShardFormat = Pick<DatasetInfo, 'features' | 'layout' | 'fileFormat' | 'parquetLayout'> & {
  folder: string;
};

const PARQUET_BATCH_ROWS = 4096;

export class ShardReader {
  private readonly decoder: RowDecoder;
  private lastGroup: { key: string; rowAt: (index: number) => Row } | undefined;

  constructor(private readonly format: ShardFormat) {
    this.decoder = new RowDecoder(layoutOf(format.features, format.layout));
  }

  /** The slice's rows in batches. Throws if the shard does not hold as many as the metadata says. */
  read(slice: ShardSlice): AsyncGenerator<Row[]> {
    const path = joinPath(this.format.folder, slice.file);
    return this.format.fileFormat === 'tfrecord' ? this.readTfrecord(path, slice) : this.readParquet(path, slice);
  }

  private async *readTfrecord(path: string, { skip, take, shardRows, span }: ShardSlice): AsyncGenerator<Row[]> {
    let count = 0;
    const readsToEnd = skip + take === shardRows;
    for await (const { bytes, starts, ends, offset } of readRecords(path, {
      ...span,
      skip: skip - (span?.firstRow ?? 0),
      take: readsToEnd ? Infinity : take,
    })) {
      if ((count += starts.length) > take) throw wrongLength(path, 'more', shardRows);
      const rows: Row[] = [];
      try {
        for (let index = 0; index < starts.length; index++)
          rows.push(this.decoder.decode(bytes, starts[index], ends[index]));
      } catch (error) {
        throw locate(error, `${displayPath(path)}, record at offset ${offset + starts[rows.length] - HEADER_BYTES}`);
      }
      yield rows;
    }
    if (count < take) throw wrongLength(path, 'fewer', shardRows);
  }

  private async *readParquet(path: string, { skip, take, shardRows }: ShardSlice): AsyncGenerator<Row[]> {
    const { ParquetFile } = await import('../../formats/parquet/file.js');
    const file = await ParquetFile.open(path);
    const stored = file.rowGroups.reduce((total, { rows }) => total + rows, 0);
    if (stored !== shardRows) throw wrongLength(path, stored > shardRows ? 'more' : 'fewer', shardRows);
    let first = 0;
    for (const [group, { rows }] of file.rowGroups.entries()) {
      const [start, end] = [Math.max(skip - first, 0), Math.min(skip + take - first, rows)];
      first += rows;
      if (start >= end) continue;
      // Neighbouring slices often lie in one row group, which is then decoded once.
      if (this.lastGroup?.key !== `${group} ${path}`)
        this.lastGroup = { key: `${group} ${path}`, rowAt: await this.parquetRows(file, group) };
      const { rowAt } = this.lastGroup;
      for (let from = start; from < end; from += PARQUET_BATCH_ROWS) {
        let batch: Row[];
        try {
          batch = Array.from({ length: Math.min(PARQUET_BATCH_ROWS, end - from) }, (_, index) => rowAt(from + index));
        } catch (error) {
          throw locate(error, `${displayPath(path)}, row group ${group}`);
        }
        yield batch;
      }
    }
  }

  private async parquetRows(file: ParquetFile, group: number): Promise<(index: number) => Row> {
    const { parquetColumns, readRowGroup } = await import('../../features/parquet-decoder.js');
    const rowAt = await readRowGroup(file, group, parquetColumns(file));
    if (this.format.parquetLayout === 'typed') return rowAt;
    return (index) => {
      const example = rowAt(index).data as Buffer;
      return this.decoder.decode(example, 0, example.length);
    };
  }
}

export function wrongLength(path: string, comparison: 'more' | 'fewer', rows: number): TfshardError {
  return new TfshardError(
    `${displayPath(path)} holds ${comparison} than the ${plural(rows, 'row')} that the metadata gives it`,
    {
      hint: 'The shard is cut off, or belongs to another build. Copy it or build it again.',
    },
  );
}

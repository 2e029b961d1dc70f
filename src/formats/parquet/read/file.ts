import type { ColumnMetaData, FileMetaData, SchemaTree } from 'hyparquet';
import { readRange, sizeOf, statusOf } from '../../../storage/files.js';
import { displayPath } from '../../../storage/paths.js';
import { messageOf, TfshardError } from '../../../support/errors.js';
import { sum } from '../../../support/numbers.js';
import { leafNodesOf, readSchema, type StructNode } from './schema.js';

export interface RowGroup {
  rows: number;
  bytes: number;
  /** One for each leaf of the schema. */
  chunks: Chunk[];
}

export interface Chunk {
  metadata: ColumnMetaData;
  /** The data pages that have been met so far, by which a reader goes to a row. */
  pages: PagePlace[];
}

export interface PagePlace {
  offset: number;
  /** The rows that start, and the entries that lie, in earlier pages. */
  rowsBefore: number;
  entriesBefore: number;
}

/** Neighbouring tasks mostly read one file, and a wide file's footer is slow to parse. */
let lastOpened: { key: string; file: ParquetFile } | undefined;

/** A Parquet file's footer, which hyparquet parses. Its readers hold whole row groups as JavaScript values, so ours read the pages. */
export class ParquetFile {
  readonly rowGroups: RowGroup[];
  readonly root: StructNode;
  /** The columns whose names could not be kept, in words for the user. */
  readonly renames: string[] = [];
  /** What Arrow, pandas and Hugging Face keep in the footer. */
  readonly metadata: ReadonlyMap<string, string>;

  /** `keepsNames` is for a shard, whose columns have the names of features already. */
  static async open(path: string, label = displayPath(path), keepsNames = false): Promise<ParquetFile> {
    const status = await statusOf(path);
    const byteLength = status?.size ?? (await sizeOf(path));
    const key = JSON.stringify([path, label, byteLength, status?.stamp, keepsNames]);
    if (lastOpened?.key === key) return lastOpened.file;
    const slice = async (start: number, end = byteLength): Promise<ArrayBuffer> =>
      (await readRange(path, start, end)).buffer as ArrayBuffer;
    try {
      const { parquetMetadataAsync, parquetSchema } = await import('hyparquet/src/metadata.js');
      const metadata = await parquetMetadataAsync({ byteLength, slice }, { geoparquet: false });
      lastOpened = {
        key,
        file: new ParquetFile(path, label, byteLength, metadata, parquetSchema(metadata), keepsNames),
      };
      return lastOpened.file;
    } catch (error) {
      throw unreadableParquet(label, error);
    }
  }

  private constructor(
    readonly path: string,
    readonly label: string,
    readonly size: number,
    metadata: FileMetaData,
    schema: SchemaTree,
    keepsNames: boolean,
  ) {
    this.root = readSchema(schema, keepsNames ? undefined : (change) => this.renames.push(change));
    this.metadata = new Map(metadata.key_value_metadata?.map(({ key, value }) => [key, value ?? '']));
    const leafCount = leafNodesOf(this.root).length;
    this.rowGroups = metadata.row_groups.map(({ num_rows, total_byte_size, columns }) => {
      if (
        columns.length !== leafCount ||
        num_rows < 0 ||
        columns.some(({ meta_data, file_path }) => !meta_data || file_path)
      )
        throw new Error('a row group lacks some of its columns');
      const chunks = columns.map(({ meta_data }) => ({ metadata: meta_data!, pages: [] }));
      return { rows: Number(num_rows), bytes: Math.max(0, Number(total_byte_size)), chunks };
    });
  }

  get rows(): number {
    return sum(this.rowGroups.map(({ rows }) => rows));
  }
}

export function unreadableParquet(label: string, cause: unknown): TfshardError {
  const hint = cause instanceof TfshardError ? cause.hint : undefined;
  return new TfshardError(`${label} cannot be read as Parquet: ${messageOf(cause)}`, { cause, hint });
}

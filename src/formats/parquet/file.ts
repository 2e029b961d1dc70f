import type { AsyncBuffer, Compressors, FileMetaData, SchemaTree } from 'hyparquet';
import { readRange, sizeOf } from '../../storage/files.js';
import { displayPath } from '../../storage/paths.js';
import { messageOf, TfshardError } from '../../support/errors.js';

/** A node of the file's schema. In raw values, a group is an object keyed by its children's `id`. */
export interface ParquetNode {
  id: string;
  element: SchemaTree['element'];
  children: ParquetNode[];
}

export interface RowGroup {
  rows: number;
  bytes: number;
}

const CODECS = ['UNCOMPRESSED', 'SNAPPY', 'GZIP', 'BROTLI', 'ZSTD', 'LZ4', 'LZ4_RAW'];

/**
 * Reads Parquet through hyparquet, but hides all names and annotations from it and so gets the physical values.
 * Its own conversions lose: decimals become doubles, timestamps milliseconds, and map keys text.
 */
export class ParquetFile {
  readonly columns: ParquetNode[];
  readonly rowGroups: RowGroup[];
  private readonly rawMetadata: FileMetaData;

  static async open(path: string, label = displayPath(path)): Promise<ParquetFile> {
    const byteLength = await sizeOf(path);
    const file: AsyncBuffer = {
      byteLength,
      slice: async (start, end = byteLength) => (await readRange(path, start, end)).buffer as ArrayBuffer,
    };
    try {
      const { parquetMetadataAsync, parquetSchema } = await import('hyparquet');
      const metadata = await parquetMetadataAsync(file, { geoparquet: false });
      return new ParquetFile(file, metadata, parquetSchema(metadata), label);
    } catch (error) {
      throw unreadable(label, error);
    }
  }

  private constructor(
    private readonly file: AsyncBuffer,
    private readonly metadata: FileMetaData,
    schema: SchemaTree,
    private readonly label: string,
  ) {
    const ids = new Map(metadata.schema.map((element, index) => [element, `c${index}`]));
    const leafPaths: string[][] = [];
    const toNode = ({ element, children }: SchemaTree, parents: string[]): ParquetNode => {
      const path = [...parents, ids.get(element)!];
      if (children.length === 0) leafPaths.push(path);
      return { id: ids.get(element)!, element, children: children.map((child) => toNode(child, path)) };
    };
    this.columns = schema.children.map((child) => toNode(child, []));
    this.rowGroups = metadata.row_groups.map((group) => ({
      rows: Number(group.num_rows),
      bytes: Number(group.total_byte_size),
    }));
    const codec = metadata.row_groups
      .flatMap((group) => group.columns)
      .find(({ meta_data }) => !CODECS.includes(meta_data?.codec ?? ''));
    if (codec)
      throw new Error(
        `it is compressed with ${codec.meta_data?.codec}, and the codecs that can be read are ${CODECS.join(', ')}`,
      );
    this.rawMetadata = {
      ...metadata,
      schema: metadata.schema.map((element) => ({
        ...element,
        name: ids.get(element)!,
        converted_type: undefined,
        logical_type: undefined,
      })),
      row_groups: metadata.row_groups.map((group) => ({
        ...group,
        columns: group.columns.map((chunk, index) => ({
          ...chunk,
          meta_data: { ...chunk.meta_data!, path_in_schema: leafPaths[index] },
        })),
      })),
    };
  }

  /** The nulls in a top-level column that has no nesting, where the footer states them. */
  nullCount({ id }: ParquetNode): number | undefined {
    let total = 0;
    for (const group of this.rawMetadata.row_groups) {
      const count = group.columns.find(({ meta_data }) => meta_data?.path_in_schema.join() === id)?.meta_data
        ?.statistics?.null_count;
      if (count === undefined) return undefined;
      total += Number(count);
    }
    return total;
  }

  /** The raw values of some top-level columns in one row group. */
  async readColumns(groupIndex: number, columns: readonly ParquetNode[]): Promise<ArrayLike<unknown>[]> {
    const group = this.rawMetadata.row_groups[groupIndex];
    if (group.num_rows === 0n) return columns.map(() => []);
    const chunks = new Map(columns.map(({ id }) => [id, [] as ArrayLike<unknown>[]]));
    try {
      const { parquetRead } = await import('hyparquet');
      await parquetRead({
        file: this.file,
        metadata: { ...this.rawMetadata, row_groups: [group], num_rows: group.num_rows },
        columns: [...chunks.keys()],
        utf8: false,
        compressors: await this.decompressors(),
        parsers: { timestampFromNanoseconds: (nanoseconds: bigint) => nanoseconds },
        onChunk: ({ columnName, columnData }) => chunks.get(columnName)?.push(columnData),
      });
      return columns.map(({ id, element }) => {
        const pieces = chunks.get(id)!;
        const values = pieces.length === 1 ? pieces[0] : pieces.flatMap((piece) => Array.from(piece));
        if (values.length !== Number(group.num_rows))
          throw new Error(`column ${element.name} has ${values.length} values for ${group.num_rows} rows`);
        return values;
      });
    } catch (error) {
      throw unreadable(`${this.label}, row group ${groupIndex},`, error);
    }
  }

  private async decompressors(): Promise<Compressors | undefined> {
    const isBuiltIn = this.metadata.row_groups.every((group) =>
      group.columns.every(({ meta_data }) => CODECS.indexOf(meta_data!.codec) < 2),
    );
    return isBuiltIn ? undefined : (await import('hyparquet-compressors')).compressors;
  }
}

function unreadable(label: string, cause: unknown): TfshardError {
  return new TfshardError(`${label} cannot be read as Parquet: ${messageOf(cause)}`, { cause });
}

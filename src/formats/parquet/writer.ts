/**
 * Parquet files through parquetjs-lite, which writes the pages' headers and the footer.
 *
 * Its row interface rounds 64-bit integers and refuses NaN, and its level and row-group encoders take quadratic
 * time, so the page bodies are ours. That needs its internal modules: its version is pinned, and only this
 * file knows them. Row groups hold no offsets until the footer, so separate tasks can write them.
 */
import { requireDependency } from '../../support/installation.js';
import { sum } from '../../support/numbers.js';
import type { ColumnBuffer, PhysicalType } from './parquet-pages.js';

export const PARQUET_MAGIC = Buffer.from('PAR1');

const CODEC = 'SNAPPY';

/** A node of the schema, which is listed depth first. */
export interface ParquetField {
  name: string;
  repetition: 'REQUIRED' | 'OPTIONAL' | 'REPEATED';
  /** Parquet's "converted type", such as UTF8 or LIST. */
  annotation?: string;
  type?: PhysicalType;
  childCount?: number;
}

export interface RowGroupFacts {
  rows: number;
  columns: [values: number, storedBytes: number, plainBytes: number][];
}

type Struct = new (fields: object) => object;
type Enumeration = Record<string, number>;

interface Library {
  thrift: Record<'PageHeader' | 'DataPageHeader' | 'RowGroup' | 'ColumnChunk' | 'ColumnMetaData', Struct> &
    Record<'PageType' | 'Encoding' | 'Type' | 'CompressionCodec', Enumeration>;
  serializeThrift: (struct: object) => Buffer;
  ParquetEnvelopeWriter: new (
    schema: object,
    write: (bytes: Buffer) => Buffer,
    close: null,
    offset: number,
    options: object,
  ) => {
    writeFooter(userMetadata: Record<string, string>): Buffer;
  };
}

let loaded: Library | undefined;

function library(): Library {
  const load = (path: string): object => requireDependency(`parquetjs-lite/${path}`) as object;
  return (loaded ??= {
    thrift: load('gen-nodejs/parquet_types.js'),
    ...load('lib/util.js'),
    ...load('lib/writer.js'),
  } as Library);
}

/** Empties the columns into one row group of a page each. `compress` must be Snappy. */
export function takeRowGroup(
  columns: readonly ColumnBuffer[],
  rows: number,
  compress: (bytes: Uint8Array) => Uint8Array,
): { bytes: Buffer; facts: RowGroupFacts } {
  const { thrift, serializeThrift } = library();
  const { PLAIN, RLE } = thrift.Encoding;
  const facts: RowGroupFacts = { rows, columns: [] };
  const sections = columns.flatMap((column) => {
    const { count } = column;
    const body = column.takePage();
    const compressed = compress(body);
    const header = serializeThrift(
      new thrift.PageHeader({
        type: thrift.PageType.DATA_PAGE,
        uncompressed_page_size: body.length,
        compressed_page_size: compressed.length,
        data_page_header: new thrift.DataPageHeader({
          num_values: count,
          encoding: PLAIN,
          definition_level_encoding: RLE,
          repetition_level_encoding: RLE,
        }),
      }),
    );
    facts.columns.push([count, header.length + compressed.length, header.length + body.length]);
    return [header, compressed];
  });
  return { bytes: Buffer.concat(sections), facts };
}

/** The end of a file that began with `PARQUET_MAGIC` and these row groups. */
export function parquetFooter(
  fields: readonly ParquetField[],
  topLevelCount: number,
  columns: readonly ColumnBuffer[],
  groups: readonly RowGroupFacts[],
): Buffer {
  const { thrift, ParquetEnvelopeWriter } = library();
  let offset = PARQUET_MAGIC.length;
  const rowGroups = groups.map((group) => {
    const chunks = group.columns.map(([values, storedBytes, plainBytes], index) => {
      const start = offset;
      offset += storedBytes;
      const metadata = new thrift.ColumnMetaData({
        type: thrift.Type[columns[index].type],
        encodings: [thrift.Encoding.PLAIN, thrift.Encoding.RLE],
        path_in_schema: columns[index].path,
        codec: thrift.CompressionCodec[CODEC],
        num_values: values,
        total_uncompressed_size: plainBytes,
        total_compressed_size: storedBytes,
        data_page_offset: start,
      });
      return new thrift.ColumnChunk({ file_offset: start, meta_data: metadata });
    });
    return new thrift.RowGroup({
      columns: chunks,
      num_rows: group.rows,
      total_byte_size: sum(group.columns.map(([, , plainBytes]) => plainBytes)),
    });
  });
  const fieldList = fields.map(({ name, repetition, annotation, type, childCount }) => ({
    name,
    repetitionType: repetition,
    originalType: annotation,
    primitiveType: type,
    isNested: type === undefined,
    fieldCount: childCount,
  }));
  const schema = { fields: new Array<null>(topLevelCount).fill(null), fieldList };
  const writer = new ParquetEnvelopeWriter(schema, (bytes) => bytes, null, offset, {});
  return Object.assign(writer, { rowGroups, rowCount: sum(groups.map(({ rows }) => rows)) }).writeFooter({});
}

// Page headers and the footer, through parquetjs-lite's Thrift classes. Its row interface rounds 64-bit integers and
// writes no dictionaries, so the pages' bodies are ours. Its version is pinned, and only this file knows its modules.

import { asBuffer } from '../../../support/bytes.js';
import { packageVersion, requireDependency } from '../../../support/installation.js';
import { sum } from '../../../support/numbers.js';
import type { ShardWriting } from '../../shard-format.js';
import type { ChunkFacts } from './chunk-writer.js';
import { numberedStruct, serializeThrift, type ThriftStruct } from './compact-protocol.js';
import { type LeafPath, parquetSchemaOf } from './schema.js';

export const PARQUET_MAGIC = Buffer.from('PAR1');

export interface PageContent {
  entries: number;
  encoding: 'PLAIN' | 'RLE_DICTIONARY';
  isDictionary?: boolean;
}

export interface RowGroupFacts {
  rows: number;
  chunks: ChunkFacts[];
}

type StructName =
  | 'PageHeader'
  | 'DataPageHeader'
  | 'DictionaryPageHeader'
  | 'Statistics'
  | 'ColumnMetaData'
  | 'ColumnChunk'
  | 'RowGroup'
  | 'SchemaElement'
  | 'KeyValue'
  | 'ColumnOrder'
  | 'TypeDefinedOrder'
  | 'FileMetaData';
type EnumerationName = 'PageType' | 'Encoding' | 'Type' | 'CompressionCodec' | 'ConvertedType' | 'FieldRepetitionType';
type Library = Record<StructName, new (fields: object) => ThriftStruct> &
  Record<EnumerationName, Record<string, number>>;

let loaded: Library | undefined;

function library(): Library {
  return (loaded ??= requireDependency('parquetjs-lite/gen-nodejs/parquet_types.js') as Library);
}

export function pageHeader(
  { entries, encoding, isDictionary }: PageContent,
  plainBytes: number,
  storedBytes: number,
): Buffer {
  const thrift = library();
  const { RLE } = thrift.Encoding;
  const content = { num_values: entries, encoding: thrift.Encoding[encoding] };
  const own = isDictionary
    ? { type: thrift.PageType.DICTIONARY_PAGE, dictionary_page_header: new thrift.DictionaryPageHeader(content) }
    : {
        type: thrift.PageType.DATA_PAGE,
        data_page_header: new thrift.DataPageHeader({
          ...content,
          definition_level_encoding: RLE,
          repetition_level_encoding: RLE,
        }),
      };
  return serializeThrift(
    new thrift.PageHeader({ ...own, uncompressed_page_size: plainBytes, compressed_page_size: storedBytes }),
  );
}

/** The end of a file that began with `PARQUET_MAGIC` and these row groups. */
export function parquetFooter(
  { type, metadata: pairs }: ShardWriting,
  codec: string,
  groups: readonly RowGroupFacts[],
): Buffer {
  const thrift = library();
  const { fields, leaves } = parquetSchemaOf(type);
  let offset = PARQUET_MAGIC.length;
  const rowGroups = groups.map(({ rows, chunks }) => {
    const columns = chunks.map((chunk, index) =>
      columnChunk(chunk, leaves[index], codec, (offset += chunk.storedBytes) - chunk.storedBytes),
    );
    return new thrift.RowGroup({
      columns,
      num_rows: rows,
      total_byte_size: sum(chunks.map(({ plainBytes }) => plainBytes)),
    });
  });
  const elements = fields.map(
    (field) =>
      new thrift.SchemaElement({
        name: field.name,
        repetition_type: thrift.FieldRepetitionType[field.repetition],
        converted_type: field.annotation && thrift.ConvertedType[field.annotation],
        type: field.physical && thrift.Type[field.physical],
        type_length: field.width,
        ...field.decimal,
        logicalType: field.logical && numberedStruct(field.logical),
        num_children: field.childCount,
      }),
  );
  const metadata = serializeThrift(
    new thrift.FileMetaData({
      version: 1,
      schema: [new thrift.SchemaElement({ name: 'root', num_children: type.fields.length }), ...elements],
      num_rows: sum(groups.map(({ rows }) => rows)),
      row_groups: rowGroups,
      key_value_metadata: pairs && Object.entries(pairs).map(([key, value]) => new thrift.KeyValue({ key, value })),
      // Readers distrust the statistics of a writer that does not name itself in this form.
      created_by: `tfshard version ${packageVersion()}`,
      column_orders: leaves.map(() => new thrift.ColumnOrder({ TYPE_ORDER: new thrift.TypeDefinedOrder({}) })),
    }),
  );
  return Buffer.concat([metadata, asBuffer(Uint32Array.of(metadata.length)), PARQUET_MAGIC]);
}

function columnChunk(chunk: ChunkFacts, { stored, path }: LeafPath, codec: string, start: number): object {
  const thrift = library();
  const { PLAIN, RLE, RLE_DICTIONARY } = thrift.Encoding;
  const [least, most] = chunk.bounds?.map((bound) => Buffer.from(bound, 'base64')) ?? [];
  const metadata = new thrift.ColumnMetaData({
    type: thrift.Type[stored.physical],
    encodings: chunk.dictionaryBytes > 0 ? [PLAIN, RLE, RLE_DICTIONARY] : [PLAIN, RLE],
    path_in_schema: path,
    codec: thrift.CompressionCodec[codec],
    num_values: chunk.entries,
    total_uncompressed_size: chunk.plainBytes,
    total_compressed_size: chunk.storedBytes,
    data_page_offset: start + chunk.dictionaryBytes,
    dictionary_page_offset: chunk.dictionaryBytes > 0 ? start : undefined,
    statistics:
      chunk.nulls === undefined
        ? undefined
        : new thrift.Statistics({ null_count: chunk.nulls, min_value: least, max_value: most }),
  });
  return new thrift.ColumnChunk({ file_offset: start, meta_data: metadata });
}

// Seeds for the reader of Arrow, and for the metadata that Arrow and Hugging Face keep in a Parquet footer.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import * as arrow from '@uwdata/flechette';
import { compressFrameSync } from 'lz4-napi';
import { ParquetFile } from '../../dist/formats/parquet/read/file.js';

const SHARD = fileURLToPath(
  new URL('../../fixtures/format-2/hub_features/1.0.0/train-00000-of-00001.parquet', import.meta.url),
);
const { metadata } = await ParquetFile.open(SHARD);
const [SCHEMA, FEATURES] = ['ARROW:schema', 'huggingface'].map((key) => metadata.get(key));

/** The metadata is cut or padded to its old length, so that the rest of the footer stays sound. */
export const PACKED = [
  {
    name: 'hub.parquet',
    parts: { schema: Buffer.from(SCHEMA, 'base64'), features: Buffer.from(FEATURES) },
    pack({ schema, features }) {
      const bytes = readFileSync(SHARD);
      for (const [old, text] of [
        [SCHEMA, Buffer.from(schema.toString('base64'))],
        [FEATURES, features],
      ]) {
        const at = bytes.indexOf(old);
        text.copy(bytes.subarray(at, at + Buffer.byteLength(old)).fill(' '));
      }
      return bytes;
    },
    options: { parquetLayout: 'hub' },
  },
];

const COLUMNS = {
  n: [arrow.int16(), [1, null, 3]],
  flag: [arrow.bool(), [true, false, null]],
  text: [arrow.utf8(), ['é'.repeat(40), '', null]],
  word: [arrow.dictionary(arrow.utf8()), ['a', 'b', 'a']],
  same: [arrow.runEndEncoded(arrow.int32(), arrow.float64()), [0.5, 0.5, 2]],
  items: [arrow.largeList(arrow.struct({ a: arrow.uint8() })), [[{ a: 1 }, null], [], null]],
  vector: [arrow.fixedSizeList(arrow.float32(), 2), [[1, 2], null, [3, 4]]],
  when: [arrow.timestamp(arrow.TimeUnit.MILLISECOND, 'UTC'), [0, 1e12, null]],
  price: [arrow.decimal(9, 2), [1.5, -2, null]],
  label: [arrow.int8(), [0, 1, -1]],
};

const METADATA = {
  huggingface: { info: { features: { label: { _type: 'ClassLabel', names: ['no', 'yes'] } } } },
  pandas: { index_columns: [{ kind: 'range', name: 'year', start: 2020, stop: 2023, step: 1 }] },
};

export default () => {
  const table = arrow.tableFromColumns(
    Object.entries(COLUMNS).map(([name, [type, values]]) => [
      name,
      arrow.columnFromArray(values, type, { maxBatchRows: 2 }),
    ]),
  );
  table.schema.metadata = new Map(Object.entries(METADATA).map(([key, json]) => [key, JSON.stringify(json)]));
  const codec = arrow.CompressionType.LZ4_FRAME;
  arrow.setCompressionCodec(codec, { encode: (bytes) => compressFrameSync(Buffer.from(bytes)) });
  return [
    { name: 'table.arrows', bytes: arrow.tableToIPC(table, { format: 'stream' }) },
    { name: 'table.arrow', bytes: arrow.tableToIPC(table, { format: 'file' }), options: { parquetLayout: 'hub' } },
    { name: 'table.feather', bytes: arrow.tableToIPC(table, { format: 'file', codec }) },
  ];
};

/** Each file format's way to turn spilled records into the body of a shard. */
import type { DatasetInfo } from '../datasets/metadata/info.js';
import type { DictSchema } from '../features/schema.js';
import type { RowGroupFacts } from '../formats/parquet/writer.js';
import type { Pending } from '../support/async.js';
import { ByteSink } from '../support/bytes.js';
import { clamp, MIB } from '../support/numbers.js';
import { FLUSH_BYTES } from './sort/runs.js';

export interface OutputFormat extends Pick<DatasetInfo, 'fileFormat' | 'parquetLayout'> {
  features: DictSchema;
  /** A shard may be written in pieces of a multiple of this many rows, and come out the same. */
  groupRows: number;
}

export interface ShardSink {
  readonly header: Uint8Array;
  /** Takes a record in the form that `recordFormFor` gives. */
  add(view: DataView, start: number, end: number, bytes: Buffer): Pending;
  /** Writes what is left, and returns what the footer must know. */
  finish(): Promise<RowGroupFacts[]>;
  footer(groups: RowGroupFacts[]): Uint8Array;
}

export type Write = (bytes: Uint8Array) => Promise<void>;

const USUAL_GROUP_BYTES = 16 * MIB;
const MAX_GROUP_BYTES = 2 * USUAL_GROUP_BYTES;
const MAX_GROUP_ROWS = 2 ** 17;
const NOTHING = new Uint8Array(0);

export function groupRowsFor(fileFormat: DatasetInfo['fileFormat'], meanRowBytes: number): number {
  return fileFormat === 'parquet' ? clamp(Math.floor(USUAL_GROUP_BYTES / meanRowBytes), 1, MAX_GROUP_ROWS) : 1;
}

export async function openShardSink(format: OutputFormat, write: Write): Promise<ShardSink> {
  return format.fileFormat === 'parquet' ? parquetSink(format, write) : tfrecordSink(write);
}

function tfrecordSink(write: Write): ShardSink {
  const pending = new ByteSink();
  const flush = async (): Promise<void> => {
    await write(pending.contents());
    pending.length = 0;
  };
  return {
    header: NOTHING,
    add(view, start, end) {
      pending.reserve(end - start);
      pending.putRange(view, start, end);
      return pending.length >= FLUSH_BYTES ? flush() : undefined;
    },
    finish: () => flush().then(() => []),
    footer: () => NOTHING,
  };
}

async function parquetSink({ features, parquetLayout, groupRows }: OutputFormat, write: Write): Promise<ShardSink> {
  const { ParquetEncoder } = await import('../features/parquet-encoder.js');
  const compress = (await import('hysnappy')).snappyCompressor();
  const { PARQUET_MAGIC, parquetFooter, takeRowGroup } = await import('../formats/parquet/writer.js');
  const isTyped = parquetLayout === 'typed';
  const encoder = new ParquetEncoder(
    isTyped
      ? features
      : { kind: 'dict', fields: [['data', { kind: 'tensor', dtype: 'bytes', shape: [], encoding: 'none' }]] },
  );
  const [firstColumn] = encoder.columns;
  const groups: RowGroupFacts[] = [];
  let [total, heldRows, heldBytes] = [0, 0, 0];
  const flush = async (): Promise<void> => {
    if (heldRows === 0) return;
    const { bytes, facts } = takeRowGroup(encoder.columns, heldRows, compress);
    groups.push(facts);
    heldRows = heldBytes = 0;
    await write(bytes);
  };
  return {
    header: PARQUET_MAGIC,
    add(view, start, end, bytes) {
      if (isTyped) {
        encoder.addLists(bytes, view, start, end);
      } else {
        firstColumn.begin(0, 0);
        firstColumn.addByteRange(view, start, end);
      }
      heldRows++;
      heldBytes += end - start;
      return ++total % groupRows === 0 || heldBytes >= MAX_GROUP_BYTES ? flush() : undefined;
    },
    finish: () => flush().then(() => groups),
    footer: (allGroups) => parquetFooter(encoder.fields, encoder.topLevelCount, encoder.columns, allGroups),
  };
}

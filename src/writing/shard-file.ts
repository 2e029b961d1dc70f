/** One shard's file, or a piece of it, in any format and layout. */
import { createHash } from 'node:crypto';
import type { Batch } from '../columns/column.js';
import { openHubWriter } from '../datasets/hub/shards.js';
import { type DatasetInfo, layoutStyleFor } from '../datasets/metadata/info.js';
import { columnTypeOf } from '../features/column-types.js';
import type { DictSchema } from '../features/schema.js';
import type { Records } from '../formats/example/lists.js';
import { SHARD_FORMATS } from '../formats/registry.js';
import type { ShardWriter, ShardWriting, Write } from '../formats/shard-format.js';
import { statusOf, writeWith } from '../storage/files.js';
import type { FileWriter } from '../storage/storage.js';

export interface OutputFormat extends Pick<DatasetInfo, 'fileFormat' | 'parquetLayout'>, Omit<ShardWriting, 'type'> {
  features: DictSchema;
}

export interface WriteResult {
  fileBytes: number;
  stamp?: string;
  sha256?: string;
  /** What the footer must know of a piece. */
  groups: unknown[];
}

export type OpenShard =
  { takes: 'records'; writer: ShardWriter<Records> } | { takes: 'columns'; writer: ShardWriter<Batch> };

/** `fill` adds rows to the writer, or writes finished pieces, and returns what the footer must know. */
export async function writeShardFile(
  path: string,
  format: OutputFormat,
  isWhole: boolean,
  fill: (shard: OpenShard, write: Write) => Promise<unknown[]>,
): Promise<WriteResult> {
  const hash = isWhole ? createHash('sha256') : undefined;
  let fileBytes = 0;
  const writeFile = async (file: FileWriter): Promise<unknown[]> => {
    const store: Write = (bytes) => {
      hash?.update(bytes);
      fileBytes += bytes.length;
      return file.write(bytes);
    };
    if (!isWhole) return fill(await openShard(format, store), store);
    const assembler = SHARD_FORMATS[format.fileFormat].assembler?.(store);
    const write: Write = assembler ? (bytes) => assembler.add(bytes) : store;
    const shard = await openShard(format, write);
    await write(shard.writer.header);
    await write(shard.writer.footer(await fill(shard, write)));
    await assembler?.finish();
    return [];
  };
  const groups = await writeWith(path, writeFile, { durable: isWhole });
  return { fileBytes, stamp: (await statusOf(path))?.stamp, sha256: hash?.digest('hex'), groups };
}

async function openShard(format: OutputFormat, write: Write): Promise<OpenShard> {
  const { records, columns } = SHARD_FORMATS[format.fileFormat];
  if (layoutStyleFor(format.parquetLayout) !== 'exact')
    return { takes: 'records', writer: await records.writer(format, write) };
  const writer =
    format.parquetLayout === 'hub'
      ? await openHubWriter(format.features, format, write)
      : await columns!.writer({ ...format, type: columnTypeOf(format.features) }, write);
  return { takes: 'columns', writer };
}

import { createHash } from 'node:crypto';
import { BATCH_BYTES, batchBytesFor, countLeaves } from '../columns/column.js';
import { openHubWriter } from '../datasets/hub/shards.js';
import { type DatasetInfo, layoutStyleFor } from '../datasets/metadata/info.js';
import { columnTypeOf } from '../features/column-types.js';
import { ExampleDecoder } from '../features/example/decoder.js';
import { layoutOf } from '../features/example/layout.js';
import type { DictSchema } from '../features/schema.js';
import type { Records } from '../formats/example/lists.js';
import { SHARD_FORMATS } from '../formats/registry.js';
import type { ShardWriter, ShardWriting, Write } from '../formats/shard-format.js';
import { defineTask } from '../runners/execute.js';
import type { TaskContext } from '../runners/runner.js';
import { RowCounter } from '../runners/stage.js';
import { readChunks, statusOf, writeWith } from '../storage/files.js';
import type { FileWriter } from '../storage/storage.js';
import { ByteSink } from '../support/bytes.js';
import { type BatchRange, readBatchFiles } from './batch-files.js';
import { type MergeRange, mergeRuns } from './sort/merge.js';
import { ENTRY_HEADER_BYTES } from './sort/runs.js';

export interface OutputFormat extends Pick<DatasetInfo, 'fileFormat' | 'parquetLayout'>, Omit<ShardWriting, 'type'> {
  features: DictSchema;
}

/** Writes a whole shard from spilled rows, writes a piece of one, or joins pieces into a shard. */
export type WriteArgs = { path: string; format: OutputFormat } & (
  { mode: 'shard' | 'piece'; range: MergeRange | BatchRange } | { mode: 'join'; pieces: string[]; groups: unknown[] }
);

export interface WriteResult {
  fileBytes: number;
  stamp?: string;
  sha256?: string;
  /** What the footer must know of a piece. */
  groups: unknown[];
}

interface OpenShard {
  writer: Omit<ShardWriter<never>, 'add'>;
  fill(range: MergeRange | BatchRange, counter: RowCounter): Promise<void>;
}

export const writeTask = defineTask('writing/write-task.js', run);

async function run(args: WriteArgs, context: TaskContext): Promise<WriteResult> {
  const isWhole = args.mode !== 'piece';
  const hash = isWhole ? createHash('sha256') : undefined;
  let fileBytes = 0;
  const writeShard = async (file: FileWriter): Promise<unknown[]> => {
    const write: Write = (bytes) => {
      hash?.update(bytes);
      fileBytes += bytes.length;
      return file.write(bytes);
    };
    const shard = await openShard(args.format, write);
    const counter = new RowCounter(context);
    if (isWhole) await write(shard.writer.header);
    if (args.mode !== 'join') await shard.fill(args.range, counter);
    else for (const piece of args.pieces) for await (const chunk of readChunks(piece)) await write(chunk);
    const written = args.mode === 'join' ? args.groups : await shard.writer.finish();
    if (isWhole) await write(shard.writer.footer(written));
    await counter.report();
    return written;
  };
  const groups = await writeWith(args.path, writeShard, { durable: isWhole });
  return {
    fileBytes,
    stamp: (await statusOf(args.path))?.stamp,
    sha256: hash?.digest('hex'),
    groups: isWhole ? [] : groups,
  };
}

async function openShard(format: OutputFormat, write: Write): Promise<OpenShard> {
  const { records, columns } = SHARD_FORMATS[format.fileFormat];
  if (layoutStyleFor(format.parquetLayout) !== 'exact') {
    const writer = await records.writer(format, write);
    return {
      writer,
      fill: (range, counter) => mergeRecords(range as MergeRange, BATCH_BYTES, counter, (batch) => writer.add(batch)),
    };
  }
  const type = columnTypeOf(format.features);
  const writer =
    format.parquetLayout === 'hub'
      ? await openHubWriter(format.features, format, write)
      : await columns!.writer({ ...format, type }, write);
  return {
    writer,
    async fill(range, counter) {
      if ('runs' in range) {
        const decoder = new ExampleDecoder(layoutOf(format.features, 'exact'));
        return mergeRecords(range, batchBytesFor(countLeaves(type)), counter, (batch) =>
          writer.add(decoder.decode(batch, () => 'a spilled row')),
        );
      }
      for await (const batch of readBatchFiles(range, type)) {
        await writer.add(batch);
        if (counter.add(batch.length)) await counter.report();
      }
    },
  };
}

async function mergeRecords(
  range: MergeRange,
  batchBytes: number,
  counter: RowCounter,
  take: (records: Records) => Promise<void>,
): Promise<void> {
  const held = new ByteSink(2 * batchBytes);
  let [starts, ends] = [[] as number[], [] as number[]];
  const flush = async (): Promise<void> => {
    await take({ bytes: held.bytes, starts, ends });
    if (counter.add(starts.length)) await counter.report();
    [starts, ends, held.length] = [[], [], 0];
  };
  await mergeRuns(range, (view, at) => {
    const length = view.getUint32(at + 20, true);
    starts.push(held.length);
    held.reserve(length);
    held.putRange(view, at + ENTRY_HEADER_BYTES, at + ENTRY_HEADER_BYTES + length);
    ends.push(held.length);
    return held.length >= batchBytes ? flush() : undefined;
  });
  await flush();
}

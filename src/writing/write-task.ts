import { BATCH_BYTES, batchBytesFor, countLeaves } from '../columns/column.js';
import { columnTypeOf } from '../features/column-types.js';
import { ExampleDecoder } from '../features/example/decoder.js';
import { layoutOf } from '../features/example/layout.js';
import type { Records } from '../formats/example/lists.js';
import { defineTask } from '../runners/execute.js';
import type { TaskContext } from '../runners/runner.js';
import { RowCounter } from '../runners/stage.js';
import { readChunks } from '../storage/files.js';
import { ByteSink } from '../support/bytes.js';
import { type BatchRange, readBatchFiles } from './batch-files.js';
import { type OpenShard, type OutputFormat, type WriteResult, writeShardFile } from './shard-file.js';
import { type MergeRange, mergeRuns } from './sort/merge.js';
import { ENTRY_HEADER_BYTES } from './sort/runs.js';

/** Writes a whole shard from spilled rows, writes a piece of one, or joins pieces into a shard. */
export type WriteArgs = { path: string; format: OutputFormat } & (
  { mode: 'shard' | 'piece'; range: MergeRange | BatchRange } | { mode: 'join'; pieces: string[]; groups: unknown[] }
);

export const writeTask = defineTask('writing/write-task.js', run);

async function run(args: WriteArgs, context: TaskContext): Promise<WriteResult> {
  const counter = new RowCounter(context);
  const result = await writeShardFile(args.path, args.format, args.mode !== 'piece', async (shard, write) => {
    if (args.mode === 'join') {
      for (const piece of args.pieces) for await (const chunk of readChunks(piece)) await write(chunk);
      return args.groups;
    }
    await fill(shard, args.format, args.range, counter);
    return shard.writer.finish();
  });
  await counter.report();
  return result;
}

async function fill(
  { takes, writer }: OpenShard,
  { features }: OutputFormat,
  range: MergeRange | BatchRange,
  counter: RowCounter,
): Promise<void> {
  if (takes === 'records') return mergeRecords(range as MergeRange, BATCH_BYTES, counter, (batch) => writer.add(batch));
  const type = columnTypeOf(features);
  if ('runs' in range) {
    const decoder = new ExampleDecoder(layoutOf(features, 'exact'));
    return mergeRecords(range, batchBytesFor(countLeaves(type)), counter, (batch) =>
      writer.add(decoder.decode(batch, () => 'a spilled row')),
    );
  }
  for await (const batch of readBatchFiles(range, type)) {
    await writer.add(batch);
    if (counter.add(batch.length)) await counter.report();
  }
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

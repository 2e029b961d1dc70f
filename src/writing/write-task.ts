import { createHash } from 'node:crypto';
import type { RowGroupFacts } from '../formats/parquet/writer.js';
import { defineTask } from '../runners/execute.js';
import type { TaskContext } from '../runners/runner.js';
import { RowCounter } from '../runners/stage.js';
import { readChunks, statusOf, writeWith } from '../storage/files.js';
import { openShardSink, type OutputFormat, type ShardSink, type Write } from './shard-sinks.js';
import { mergeRuns, type MergeRange } from './sort/merge.js';
import { ENTRY_HEADER_BYTES } from './sort/runs.js';

/** Writes a whole shard from runs, writes a piece of one, or joins pieces into a shard. */
export type WriteArgs = { path: string; format: OutputFormat } & (
  { mode: 'shard' | 'piece'; range: MergeRange } | { mode: 'join'; pieces: string[]; groups: RowGroupFacts[] }
);

export interface WriteResult {
  fileBytes: number;
  stamp?: string;
  sha256?: string;
  groups: RowGroupFacts[];
}

export const writeTask = defineTask('writing/write-task.js', run);

async function run(args: WriteArgs, context: TaskContext): Promise<WriteResult> {
  const isWhole = args.mode !== 'piece';
  const hash = isWhole ? createHash('sha256') : undefined;
  let fileBytes = 0;
  const groups = await writeWith(
    args.path,
    async (file) => {
      const write: Write = (bytes) => {
        hash?.update(bytes);
        fileBytes += bytes.length;
        return file.write(bytes);
      };
      const sink = await openShardSink(args.format, write);
      if (isWhole) await write(sink.header);
      if (args.mode === 'join')
        for (const piece of args.pieces) for await (const chunk of readChunks(piece)) await write(chunk);
      const written = args.mode === 'join' ? args.groups : await fill(sink, args.range, new RowCounter(context));
      if (isWhole) await write(sink.footer(written));
      return written;
    },
    { durable: isWhole },
  );
  return {
    fileBytes,
    stamp: (await statusOf(args.path))?.stamp,
    sha256: hash?.digest('hex'),
    groups: isWhole ? [] : groups,
  };
}

async function fill(sink: ShardSink, range: MergeRange, counter: RowCounter): Promise<RowGroupFacts[]> {
  await mergeRuns(range, (view, at, bytes) => {
    const start = at + ENTRY_HEADER_BYTES;
    const pending = sink.add(view, start, start + view.getUint32(at + 20, true), bytes);
    return counter.add() ? Promise.resolve(pending).then(() => counter.report()) : pending;
  });
  await counter.report();
  return sink.finish();
}

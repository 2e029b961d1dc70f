import type { Batch } from '../../columns/column.js';
import { findBadText } from '../../columns/slices.js';
import type { ShardInfo } from '../../datasets/metadata/info.js';
import { type ShardFormat, ShardReader } from '../../datasets/shards/shard-reader.js';
import type { ShardSlice } from '../../datasets/shards/slices.js';
import { layoutOf, type LayoutStyle } from '../../features/example/layout.js';
import { toLists } from '../../features/example/to-lists.js';
import type { Records } from '../../formats/example/lists.js';
import { ExampleWriter } from '../../formats/example/writer.js';
import { SHARD_FORMATS } from '../../formats/registry.js';
import { defineTask } from '../../runners/execute.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { sha256OfFile } from '../../storage/hash-file.js';
import { displayPath, joinPath } from '../../storage/paths.js';
import { ByteSink } from '../../support/bytes.js';
import { TfshardError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { show } from '../../support/text.js';
import { type OutputFormat, type WriteResult, writeShardFile } from '../../writing/shard-file.js';

interface SourceShard {
  source: ShardFormat;
  shard: ShardInfo;
}

export interface Measures {
  /** Of the serialized examples. */
  bytes: number;
  /** Of values that would not read back as they are, each with how many. */
  notes: [text: string, times: number][];
}

/** For a shard that goes from tf.Examples to typed columns, or back. */
export const measureTask = defineTask('builders/convert/convert-task.js#measure', measure);

export const convertTask = defineTask('builders/convert/convert-task.js#write', write);

async function measure(args: SourceShard & { layout: LayoutStyle }, context: TaskContext): Promise<Measures> {
  const [layout, examples] = [layoutOf(args.source.features, args.layout), new ExampleWriter()];
  const [notes, maxRecordBytes] = [new Map<string, number>(), limit('RECORD_BYTES')];
  const note = (text: string, times: number): void => void notes.set(text, (notes.get(text) ?? 0) + times);
  let [bytes, row] = [0, 0];
  for await (const batch of counted(batchesOf(args), ({ length }) => length, context)) {
    const [badText] = args.layout === 'exact' ? findBadText(batch) : [];
    if (badText)
      throw new TfshardError(
        `${displayPath(pathOf(args))}, row ${row + badText[0]}: feature ${show(badText[1])} holds text that is not UTF-8, which a typed column cannot`,
        { hint: 'Give --parquet_layout tfds, which keeps the records as they are.' },
      );
    for (const size of examples.sizes(toLists(layout, batch, note), batch.length)) {
      if (size > maxRecordBytes) throw limitError('RECORD_BYTES', `a record of ${size} bytes`);
      bytes += size;
    }
    row += batch.length;
  }
  return { bytes, notes: [...notes] };
}

async function write(
  args: SourceShard & { path: string; format: OutputFormat },
  context: TaskContext,
): Promise<WriteResult> {
  await checkHash(args);
  return writeShardFile(args.path, args.format, true, async ({ takes, writer }) => {
    if (takes === 'columns')
      for await (const batch of counted(batchesOf(args), ({ length }) => length, context)) await writer.add(batch);
    else
      for await (const records of counted(recordsOf(args), ({ starts }) => starts.length, context))
        await writer.add(records);
    return writer.finish();
  });
}

/** Parquet has no checksums of its own, and the new shard's hash would vouch for the damage. */
async function checkHash(args: SourceShard): Promise<void> {
  const { sha256 } = args.shard;
  if (sha256 === undefined || (await sha256OfFile(pathOf(args))) === sha256) return;
  throw new TfshardError(`${displayPath(pathOf(args))} does not have the SHA-256 that was recorded when it was built`, {
    hint: 'The shard is damaged. Copy it or build it again.',
  });
}

function pathOf({ source, shard }: SourceShard): string {
  return joinPath(source.folder, shard.file);
}

function whole({ file, rows }: ShardInfo): ShardSlice {
  return { file, skip: 0, take: rows, shardRows: rows };
}

function batchesOf({ source, shard }: SourceShard): AsyncGenerator<Batch> {
  return new ShardReader(source).read([whole(shard)]);
}

/** Stored records pass as they are, and typed columns become what a build would have written. */
function recordsOf(args: SourceShard): AsyncGenerator<Records> {
  const { source, shard } = args;
  if (source.layout === 'exact') return serialized(args);
  return SHARD_FORMATS[source.fileFormat].records.reader()(pathOf(args), whole(shard));
}

async function* serialized(args: SourceShard): AsyncGenerator<Records> {
  const [layout, examples, sink] = [layoutOf(args.source.features, 'tfds'), new ExampleWriter(), new ByteSink()];
  for await (const batch of batchesOf(args)) {
    const lists = toLists(layout, batch, () => {});
    const places = new Int32Array(batch.length + 1);
    examples.measure(lists, batch.length).forEach((size, row) => (places[row + 1] = places[row] + size));
    sink.reserve(places[batch.length]);
    examples.write(sink.view, places, 0, batch.length);
    yield { bytes: sink.bytes, starts: places.subarray(0, -1), ends: places.subarray(1) };
  }
}

async function* counted<Rows>(
  batches: AsyncIterable<Rows>,
  countOf: (rows: Rows) => number,
  context: TaskContext,
): AsyncGenerator<Rows> {
  const counter = new RowCounter(context);
  for await (const rows of batches) {
    yield rows;
    if (counter.add(countOf(rows))) await counter.report();
  }
  await counter.report();
}

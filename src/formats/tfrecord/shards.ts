import { displayPath } from '../../storage/paths.js';
import { ByteSink, copyRange, viewOf } from '../../support/bytes.js';
import type { Records } from '../example/lists.js';
import {
  type PlacedRecords,
  type ShardFileFormat,
  type ShardRange,
  type ShardWriter,
  type Write,
  wrongLength,
} from '../shard-format.js';
import { FOOTER_BYTES, frameRecord, FRAMING_BYTES, HEADER_BYTES, readRecords } from './records.js';

const NO_BYTES = new Uint8Array(0);

export const tfrecordShards: ShardFileFormat = {
  groupRows: () => 1,
  blocks: findBlocks,
  records: { reader: () => readRange, writer: async (_writing, write) => recordWriter(write) },
};

async function* readRange(path: string, { skip, take, shardRows, span }: ShardRange): AsyncGenerator<PlacedRecords> {
  const range = { ...span, skip: skip - (span?.firstRow ?? 0), take: skip + take === shardRows ? Infinity : take };
  let count = 0;
  for await (const records of readRecords(path, range)) {
    if ((count += records.starts.length) > take) throw wrongLength(path, 'more', shardRows);
    yield {
      ...records,
      placeOf: (index) =>
        `${displayPath(path)}, record at offset ${records.offset + records.starts[index] - HEADER_BYTES}`,
    };
  }
  if (count < take) throw wrongLength(path, 'fewer', shardRows);
}

async function findBlocks(
  path: string,
  { skip, take, shardRows }: ShardRange,
  { blockBytes }: { blockBytes: number },
): Promise<ShardRange[]> {
  const blocks: Required<ShardRange>[] = [];
  let row = skip;
  for await (const { starts, ends, offset } of readRecords(path, { skip, take, checksData: false })) {
    for (let index = 0; index < starts.length; index++, row++) {
      const last = blocks.at(-1)?.span;
      if (!last || last.end - last.start >= blockBytes)
        blocks.push({
          skip: row,
          take: 0,
          shardRows,
          span: { start: offset + starts[index] - HEADER_BYTES, end: 0, firstRow: row },
        });
      const block = blocks[blocks.length - 1];
      block.span.end = offset + ends[index] + FOOTER_BYTES;
      block.take++;
    }
  }
  if (row < skip + take) throw wrongLength(path, 'fewer', shardRows);
  return blocks;
}

function recordWriter(write: Write): ShardWriter<Records> {
  const framed = new ByteSink();
  return {
    header: NO_BYTES,
    add({ bytes, starts, ends }) {
      const view = viewOf(bytes);
      framed.length = 0;
      for (let index = 0; index < starts.length; index++) {
        const length = ends[index] - starts[index];
        framed.reserve(length + FRAMING_BYTES);
        copyRange(view, starts[index], ends[index], framed.view, framed.length + HEADER_BYTES);
        frameRecord(framed.view, framed.length, length);
        framed.length += length + FRAMING_BYTES;
      }
      return write(framed.contents());
    },
    finish: async () => [],
    footer: () => NO_BYTES,
  };
}

import { displayPath } from '../../storage/paths.js';
import { ByteSink } from '../../support/bytes.js';
import { limit } from '../../support/limits.js';
import { MIB } from '../../support/numbers.js';
import { type PlacedRecords, type ShardFileFormat, type ShardRange, wrongLength } from '../shard-format.js';
import { ChunkDecoder } from './chunk-decoder.js';
import { readChunkWindows } from './chunk-reader.js';
import { chunkEach } from './chunk-writer.js';
import { FileWriter } from './file-writer.js';
import { type ChunkIndex, readIndex } from './footer.js';
import { recordCountOf } from './layout.js';

const NO_BYTES = new Uint8Array(0);

export const arrayRecordShards: ShardFileFormat = {
  groupRows: () => 1,
  blocks: findBlocks,
  assembler: (write) => new FileWriter(write),
  records: {
    reader: () => readRange,
    async writer(_writing, write) {
      const sink = new ByteSink();
      return {
        header: NO_BYTES,
        add: (records) => write(chunkEach(records, sink)),
        finish: async () => [],
        footer: () => NO_BYTES,
      };
    },
  },
};

async function* readRange(path: string, range: ShardRange): AsyncGenerator<PlacedRecords> {
  const { skip, take, shardRows } = range;
  const { start, end, firstRow } = range.span ?? spanOf(await openShard(path, range), skip, skip + take);
  const decoder = new ChunkDecoder(path, limit('RECORD_BYTES'));
  let [row, given] = [firstRow, skip];
  const takeBatch = (): PlacedRecords => {
    const first = given;
    given += decoder.heldRecords;
    return { ...decoder.take(), placeOf: (index) => `${displayPath(path)}, record ${first + index}` };
  };
  for await (const window of readChunkWindows(path, start, end)) {
    await decoder.prepare(window);
    for (const header of window.headers) {
      const count = recordCountOf(window.view, header);
      if (count > 0 && row + count > skip && row < skip + take)
        decoder.add(window, header, skip - row, skip + take - row);
      row += count;
      if (decoder.heldBytes >= MIB) yield takeBatch();
    }
    if (decoder.heldRecords > 0) yield takeBatch();
    if (row >= skip + take && skip + take < shardRows) return;
  }
  if (row > shardRows || row < skip + take) throw wrongLength(path, row > shardRows ? 'more' : 'fewer', shardRows);
}

/** Each block has its span, so that whoever reads it need not read the footer, which grows with the rows. */
async function findBlocks(
  path: string,
  range: ShardRange,
  { blockBytes, rowBytes }: { blockBytes: number; rowBytes: number },
): Promise<ShardRange[]> {
  const index = await openShard(path, range);
  const { groupSize, offsets } = index;
  const [blocks, endRow] = [[] as ShardRange[], range.skip + range.take];
  for (let skip = range.skip, end; skip < endRow; skip = end) {
    const first = Math.floor(skip / groupSize);
    let last = first + 1;
    // Compressed chunks hold more than their size in the file.
    const isFull = (): boolean =>
      offsets[last] - offsets[first] >= blockBytes || (last - first) * groupSize * rowBytes >= blockBytes;
    while (last * groupSize < endRow && !isFull()) last++;
    end = Math.min(endRow, last * groupSize);
    blocks.push({ skip, take: end - skip, shardRows: range.shardRows, span: spanOf(index, skip, end) });
  }
  return blocks;
}

async function openShard(path: string, { shardRows }: ShardRange): Promise<ChunkIndex> {
  const index = await readIndex(path);
  if (index.rows !== shardRows) throw wrongLength(path, index.rows > shardRows ? 'more' : 'fewer', shardRows);
  return index;
}

function spanOf({ groupSize, offsets }: ChunkIndex, startRow: number, endRow: number): NonNullable<ShardRange['span']> {
  const first = Math.floor(startRow / groupSize);
  return {
    start: startRow === 0 ? 0 : offsets[first],
    end: offsets[Math.ceil(endRow / groupSize)],
    firstRow: first * groupSize,
  };
}

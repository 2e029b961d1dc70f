/** Reads the postscript and the footer, which say where each chunk of records is. */
import { sizeOf } from '../../storage/files.js';
import { displayPath } from '../../storage/paths.js';
import { asBuffer, ByteCursor } from '../../support/bytes.js';
import { TfshardError } from '../../support/errors.js';
import type { Records } from '../example/lists.js';
import { ChunkDecoder } from './chunk-decoder.js';
import { readChunkWindows } from './chunk-reader.js';
import { BLOCK_BYTES, damaged, FOOTER_VERSION, MAGIC_FIELD, recordCountOf } from './layout.js';

export interface ChunkIndex {
  rows: number;
  /** The records in each chunk but the last. */
  groupSize: number;
  /** Chunk `i` lies in `[offsets[i], offsets[i + 1])`, with whatever else is there: the first has the file's signature. */
  offsets: Float64Array;
}

const [VARINT, LENGTH_DELIMITED] = [0, 2];

export async function readIndex(path: string): Promise<ChunkIndex> {
  const size = await sizeOf(path);
  if (size === 0 || size % BLOCK_BYTES !== 0) throw damaged(path, 'it does not end with a whole block of 64 KiB');
  try {
    const postscript = await readRecords(path, size - BLOCK_BYTES, size);
    const message = asBuffer(postscript.bytes).subarray(postscript.starts[0], postscript.ends[0]);
    const [, footerOffset] = readFields(new ByteCursor(message), message.length);
    if (!message.includes(MAGIC_FIELD) || !(footerOffset < size - BLOCK_BYTES))
      throw damaged(path, 'it does not end with a postscript');
    return parseFooter(path, await readRecords(path, footerOffset, size - BLOCK_BYTES), footerOffset);
  } catch (error) {
    throw error instanceof RangeError ? damaged(path, `its footer cannot be read: ${error.message}`) : error;
  }
}

async function readRecords(path: string, start: number, end: number): Promise<Records> {
  // A chunk takes more room in the file than its entry in the footer does.
  const decoder = new ChunkDecoder(path, end);
  for await (const window of readChunkWindows(path, start, end)) {
    await decoder.prepare(window);
    for (const header of window.headers)
      if (recordCountOf(window.view, header) > 0) decoder.add(window, header, 0, Infinity);
  }
  return decoder.take();
}

function parseFooter(path: string, { bytes, starts, ends }: Records, footerOffset: number): ChunkIndex {
  const cursor = new ByteCursor(asBuffer(bytes));
  if (cursor.varint() !== ((1 << 3) | LENGTH_DELIMITED)) throw new RangeError('it does not describe an ArrayRecord');
  const summarySize = cursor.varint();
  const [, version, chunks, rows] = readFields(cursor, cursor.at + summarySize);
  if (version !== FOOTER_VERSION)
    throw new TfshardError(
      `${displayPath(path)} is of ArrayRecord's version ${version}, and this tfshard reads version ${FOOTER_VERSION}`,
      { hint: 'Upgrade tfshard.' },
    );
  if (chunks !== starts.length - 1) throw new RangeError('it lists another number of chunks than it counts');
  const [offsets, fields] = [new Float64Array(chunks + 1), [0, 0, 0, 0]];
  let [groupSize, listed] = [1, 0];
  for (let chunk = 0; chunk < chunks; chunk++) {
    cursor.at = starts[chunk + 1];
    readFields(cursor, ends[chunk + 1], fields);
    if (chunk === 0) groupSize = fields[3];
    else offsets[chunk] = fields[1];
    if (fields[3] !== Math.min(groupSize, rows - listed) || fields[3] === 0)
      throw new RangeError('its chunks are not of one group size');
    if (fields[1] >= footerOffset || (chunk > 0 && fields[1] <= offsets[chunk - 1]))
      throw new RangeError('its chunks are out of order');
    listed += fields[3];
  }
  if (listed !== rows) throw new RangeError('it lists another number of records than it counts');
  offsets[chunks] = footerOffset;
  return { rows, groupSize, offsets };
}

/** The numbers in a protobuf message's fields 1 to 3, each at its field's number. */
function readFields(cursor: ByteCursor, end: number, fields = [0, 0, 0, 0]): number[] {
  fields[1] = fields[2] = fields[3] = 0;
  while (cursor.at < end) {
    const [tag, value] = [cursor.varint(), cursor.varint()];
    if ((tag & 7) === LENGTH_DELIMITED) cursor.skip(value);
    else if ((tag & 7) !== VARINT) throw new RangeError('it has a field of an unknown kind');
    else if (tag < 8 * fields.length) fields[tag >> 3] = value;
  }
  return fields;
}

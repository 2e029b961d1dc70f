// ArrayRecord shards. Their hashes would stop all damage at the door, so most inputs get fresh ones.
import { readdirSync, readFileSync } from 'node:fs';
import { hasherOf } from '../../dist/formats/array-record/highway-hash.js';
import { recordsIn } from '../../test/support/array-records.js';

const FOLDER = new URL('../../fixtures/array-record/', import.meta.url);
const [BLOCK, FIRST_CHUNK, HEADER, PADDING] = [2 ** 16, 64, 40, 0x70];
const POSTSCRIPT = BLOCK + 24;
const ROWS = 40;

const endOfChunk = (file, start) => start + HEADER + file.readUInt32LE(start + 8);

/** The chunks of records, the footer and the postscript, without the padding between them. */
function seedOf(file) {
  const chunks = [];
  for (let at = FIRST_CHUNK; file[at + 24] !== PADDING; at = endOfChunk(file, at)) chunks.push(at);
  const firstEnd = endOfChunk(file, chunks.at(-1));
  const postscript = file.subarray(POSTSCRIPT, endOfChunk(file, POSTSCRIPT));
  const bytes = Buffer.concat([file.subarray(0, firstEnd), postscript]);
  return Object.assign(bytes, { file, firstEnd, chunks: [...chunks, POSTSCRIPT] });
}

function rehashed(changed, { file, firstEnd, chunks }) {
  const hasher = hasherOf(file);
  hasher.copy.set(changed.subarray(0, firstEnd));
  hasher.copy.set(changed.subarray(firstEnd), POSTSCRIPT);
  for (const at of chunks) {
    hasher.put(at + HEADER, endOfChunk(file, at), at + 16);
    hasher.put(at + 8, at + HEADER, at);
  }
  return Buffer.from(hasher.copy);
}

/** As `TARGETS` in fuzz.js has them. */
export function readers({ inFile, below, sameLengthEdits }) {
  const seeds = readdirSync(FOLDER).map((name) => seedOf(readFileSync(new URL(name, FOLDER))));
  const read = (bytes, skip = below(2) * below(ROWS)) =>
    recordsIn(inFile('array_record', bytes), { skip, take: ROWS - skip, shardRows: ROWS });
  return {
    ArrayRecord: [seeds.map(({ file }) => file), (bytes) => read(bytes)],
    'ArrayRecord, inside': [seeds, (bytes, seed) => read(rehashed(bytes, seed)), sameLengthEdits],
  };
}

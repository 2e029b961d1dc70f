/**
 * A file of tensors and state, written whole or not at all:
 *
 *     "TFSHARD\0" | CRC-32C of the rest: int32 | header length: uint32 | header as JSON | the tensors' values, 4 bytes each
 */
import { crc32cOfParts } from '../../formats/tfrecord/crc32c.js';
import { readAll, readExactly, readRange, sizeOf, statusOf, writeWith } from '../../storage/files.js';
import { displayPath } from '../../storage/paths.js';
import { asBuffer } from '../../support/bytes.js';
import { TfshardError } from '../../support/errors.js';
import { MIB, product, rangesOf, sum } from '../../support/numbers.js';

/** In version 2 an encoding has a revision, which decides its resizing, its order of rows and its layers. */
export const MODEL_FORMAT_VERSION = 2;

const MAGIC = 'TFSHARD\0';
const PREFIX_BYTES = 16;
/** The most that is read or written in one call. */
const PIECE_BYTES = 64 * MIB;

export interface SavedTensor {
  group: 'weights' | 'optimizer' | 'best';
  name: string;
  shape: number[];
  dtype: string;
  values: Float32Array | Int32Array;
}

export interface Checkpoint<State> {
  state: State;
  tensors: SavedTensor[];
}

export async function writeCheckpoint<State>(path: string, { state, tensors }: Checkpoint<State>): Promise<void> {
  const header = Buffer.from(
    JSON.stringify({
      formatVersion: MODEL_FORMAT_VERSION,
      state,
      tensors: tensors.map((tensor) => ({ ...tensor, values: undefined })),
    }),
  );
  const prefix = Buffer.concat([Buffer.from(MAGIC), Buffer.alloc(8)]);
  const body = [header, ...tensors.map(({ values }) => values)];
  prefix.writeUInt32LE(header.length, 12);
  prefix.writeInt32LE(crc32cOfParts(piecesOf([prefix.subarray(12), ...body])), 8);
  await writeArrays(path, [prefix, ...body]);
}

/** Writes them one after another, from where they lie. */
export function writeArrays(path: string, arrays: readonly ArrayBufferView[]): Promise<void> {
  return writeWith(
    path,
    async (writer) => {
      for (const piece of piecesOf(arrays)) await writer.write(piece);
    },
    { durable: true },
  );
}

function piecesOf(arrays: readonly ArrayBufferView[]): Uint8Array[] {
  return arrays.flatMap(({ buffer, byteOffset, byteLength }) =>
    rangesOf(byteLength, PIECE_BYTES).map(([start, end]) =>
      asBuffer(new Uint8Array(buffer, byteOffset + start, end - start)),
    ),
  );
}

export async function readCheckpoint<State>(path: string): Promise<Checkpoint<State>> {
  const stamp = async (): Promise<string | undefined> => (await statusOf(path))?.stamp;
  const before = await stamp();
  try {
    return await readOnce(path);
  } catch (error) {
    // A run that is still going may have replaced the file between two reads.
    if ((await stamp()) !== before) return readOnce(path);
    throw error;
  }
}

/** A large file is read straight into the tensors' arrays. */
async function readOnce<State>(path: string): Promise<Checkpoint<State>> {
  const damaged = new TfshardError(`${displayPath(path)} is damaged`, {
    hint: 'Copy it again, or train afresh with --overwrite.',
  });
  const whole = (await sizeOf(path)) > PIECE_BYTES ? undefined : await readAll(path);
  const size = whole?.length ?? (await sizeOf(path));
  const parts: Uint8Array[] = [];
  let at = 0;
  const take = async (length: number): Promise<ArrayBuffer> => {
    if (!(length >= 0 && length <= size - at)) throw damaged;
    const buffer = new ArrayBuffer(length);
    for (const piece of piecesOf([new DataView(buffer)])) {
      if (whole) whole.copy(piece, 0, at);
      else await readExactly(path, piece, at);
      parts.push(piece);
      at += piece.length;
    }
    return buffer;
  };
  const prefix = Buffer.from(await take(PREFIX_BYTES));
  if (prefix.toString('latin1', 0, 8) !== MAGIC) throw damaged;
  const header = parseHeader<State>(Buffer.from(await take(prefix.readUInt32LE(12))));
  const sizes = header?.tensors.map(({ shape }) => 4 * product(shape)) ?? [];
  const buffers: ArrayBuffer[] = [];
  // The rest of a file of another version may be laid out in any way.
  for (const length of sum(sizes) === size - at ? sizes : [size - at]) buffers.push(await take(length));
  if (!header || prefix.readInt32LE(8) !== crc32cOfParts([prefix.subarray(12), ...parts.slice(1)])) throw damaged;
  checkFormatVersion(header.formatVersion, path);
  const tensors = header.tensors.map((tensor, index) => ({
    ...tensor,
    values: tensor.dtype === 'float32' ? new Float32Array(buffers[index]) : new Int32Array(buffers[index]),
  }));
  return { state: header.state, tensors };
}

/** Undefined for one that is too damaged to say how the file is laid out. */
function parseHeader<State>(bytes: Buffer): (Checkpoint<State> & { formatVersion: number }) | undefined {
  try {
    const header = JSON.parse(bytes.toString()) as Checkpoint<State> & { formatVersion: number };
    if (header.formatVersion > MODEL_FORMAT_VERSION) return { ...header, tensors: [] };
    return header.tensors.every(({ shape }) => shape.every(Number.isInteger)) ? header : undefined;
  } catch {
    return undefined;
  }
}

/** The step that a file was saved at, without reading its tensors. Undefined if it is absent, or damaged as reading it will show. */
export async function savedStep(path: string): Promise<number | undefined> {
  try {
    const length = Math.min((await readRange(path, 0, PREFIX_BYTES)).readUInt32LE(12), await sizeOf(path));
    return (
      JSON.parse((await readRange(path, PREFIX_BYTES, PREFIX_BYTES + length)).toString()) as Checkpoint<{
        step: number;
      }>
    ).state.step;
  } catch {
    return undefined;
  }
}

export function checkFormatVersion(version: number, path: string): void {
  if (version <= MODEL_FORMAT_VERSION) return;
  throw new TfshardError(
    `${displayPath(path)} has format version ${version}, and this tfshard reads up to ${MODEL_FORMAT_VERSION}`,
    { hint: 'Upgrade tfshard.' },
  );
}

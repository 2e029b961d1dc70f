/**
 * A file of tensors and state, written whole or not at all:
 *
 *     "TFSHARD\0" | CRC-32C of the rest: int32 | header length: uint32 | header as JSON | the tensors' values, 4 bytes each
 */
import { crc32c } from '../../formats/tfrecord/crc32c.js';
import { readAll, readRange, sizeOf, writeAll } from '../../storage/files.js';
import { displayPath } from '../../storage/paths.js';
import { asBuffer, viewOf } from '../../support/bytes.js';
import { TfshardError } from '../../support/errors.js';
import { product } from '../../support/numbers.js';

export const MODEL_FORMAT_VERSION = 1;

const MAGIC = 'TFSHARD\0';
const PREFIX_BYTES = 16;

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
  const bytes = Buffer.concat([
    Buffer.from(MAGIC),
    Buffer.alloc(8),
    header,
    ...tensors.map(({ values }) => asBuffer(values)),
  ]);
  bytes.writeUInt32LE(header.length, 12);
  bytes.writeInt32LE(crc32c(viewOf(bytes), 12, bytes.length), 8);
  await writeAll(path, bytes, { durable: true });
}

export async function readCheckpoint<State>(path: string): Promise<Checkpoint<State>> {
  const bytes = await readAll(path);
  if (
    bytes.length < PREFIX_BYTES ||
    bytes.toString('latin1', 0, 8) !== MAGIC ||
    bytes.readInt32LE(8) !== crc32c(viewOf(bytes), 12, bytes.length)
  ) {
    throw new TfshardError(`${displayPath(path)} is damaged`, {
      hint: 'Copy it again, or train afresh with --overwrite.',
    });
  }
  let at = PREFIX_BYTES + bytes.readUInt32LE(12);
  const header = JSON.parse(bytes.toString('utf8', PREFIX_BYTES, at)) as Checkpoint<State> & { formatVersion: number };
  checkFormatVersion(header.formatVersion, path);
  const tensors = header.tensors.map((tensor) => {
    const { buffer } = new Uint8Array(bytes.subarray(at, (at += 4 * product(tensor.shape))));
    return { ...tensor, values: tensor.dtype === 'float32' ? new Float32Array(buffer) : new Int32Array(buffer) };
  });
  return { state: header.state, tensors };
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

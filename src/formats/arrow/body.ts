// The buffers of one message, arranged as its fields are.

import { readSizeFor } from '../../storage/files.js';
import { asBuffer } from '../../support/bytes.js';
import { requireDependency } from '../../support/installation.js';
import { limit, limitError } from '../../support/limits.js';
import { decompressorFor } from '../parquet/codecs.js';
import type { ArrowFile, BatchMessage } from './file.js';
import type { ArrowField, ArrowType } from './schema.js';

/** One field's values in one message. */
export interface ArrowArray {
  field: ArrowField;
  length: number;
  nulls: number;
  /** The first marks the nulls, in the layouts that have such a buffer. */
  buffers: ArrowBuffer[];
  children: ArrowArray[];
}

const BUFFER_COUNTS: Record<ArrowType['layout'], number> = {
  null: 0,
  runs: 0,
  struct: 1,
  fixedList: 1,
  union: 1,
  bits: 2,
  fixed: 2,
  list: 2,
  bytesView: 2,
  bytes: 3,
  listView: 3,
};

/** By their numbers in the format, each with the most that a byte of it can stand for. */
const CODECS = [
  {
    maxRatio: 255,
    decompress: async (bytes: Buffer): Promise<Uint8Array> =>
      (requireDependency('lz4-napi') as typeof import('lz4-napi')).decompressFrameSync(bytes),
  },
  {
    maxRatio: 2 ** 15,
    decompress: async (bytes: Buffer, size: number) => (await decompressorFor('ZSTD'))(bytes, size),
  },
];
const NOT_COMPRESSED = -1;

/** A plain buffer is read piece by piece. A compressed one can only be unpacked whole, and is then held. */
export class ArrowBuffer {
  private held: Buffer | undefined;
  private heldStart = 0;

  constructor(
    private readonly file: ArrowFile,
    private readonly start: number,
    private readonly length: number,
    private readonly codec: (typeof CODECS)[number] | undefined,
  ) {}

  async read(start: number, end: number): Promise<Buffer> {
    if (start === end) return Buffer.alloc(0);
    if (this.codec) this.held ??= await this.unpack(this.codec);
    if (!(start >= 0 && start < end && end <= (this.codec ? this.held!.length : this.length)))
      throw new Error('a column points outside its buffer');
    if (!this.held || start < this.heldStart || end > this.heldStart + this.held.length) {
      const ahead = Math.min(this.length, Math.max(end, start + readSizeFor(this.file.path, 0)));
      [this.held, this.heldStart] = [await this.file.bytesAt(this.start + start, this.start + ahead), start];
    }
    return this.held.subarray(start - this.heldStart, end - this.heldStart);
  }

  private async unpack({ maxRatio, decompress }: (typeof CODECS)[number]): Promise<Buffer> {
    const stored = await this.file.bytesAt(this.start, this.start + this.length);
    const damaged = (cause?: unknown): Error => new Error(`the buffer at offset ${this.start} is damaged`, { cause });
    if (stored.length < 8) throw damaged();
    const size = Number(stored.readBigInt64LE(0));
    if (size === NOT_COMPRESSED) return stored.subarray(8);
    if (size < 0 || size > this.length * maxRatio) throw damaged();
    // A buffer may hold several records of the largest size.
    if (size / 4 > limit('RECORD_BYTES'))
      throw limitError('RECORD_BYTES', `a quarter of the compressed buffer at offset ${this.start}`);
    const plain = await decompress(stored.subarray(8), size).catch((cause: unknown) => Promise.reject(damaged(cause)));
    if (plain.length !== size) throw damaged();
    return asBuffer(plain);
  }
}

/** Reads nothing of the body yet. */
export function arraysOf(file: ArrowFile, message: BatchMessage, fields: readonly ArrowField[]): ArrowArray[] {
  const { batch, bodyStart, end, offset, rows, isVersion4 } = message;
  const damaged = (): Error => new Error(`the batch at offset ${offset} does not fit the schema`);
  const compression = batch.table(3);
  const codec = compression && CODECS[compression.integer(0, 1)];
  if (compression && !codec) throw new Error('it is compressed with neither LZ4 nor Zstandard');
  const queueOf = (field: number, size: number): (() => number) => {
    const places = batch.structs(field, size, (at) => at).reverse();
    return () => {
      if (places.length === 0) throw damaged();
      return places.pop()!;
    };
  };
  const [nextNode, nextBuffer, nextViewCount] = [queueOf(1, 16), queueOf(2, 16), queueOf(4, 8)];

  const bufferCountOf = ({ type, dictionary }: ArrowField): number => {
    if (dictionary) return BUFFER_COUNTS.fixed;
    if (type.layout === 'union') return BUFFER_COUNTS.union + Number(type.isDense) + Number(isVersion4);
    return BUFFER_COUNTS[type.layout] + (type.layout === 'bytesView' ? batch.countAt(nextViewCount()) : 0);
  };
  const arrayOf = (field: ArrowField): ArrowArray => {
    const [node, buffers] = [nextNode(), [] as ArrowBuffer[]];
    for (let left = bufferCountOf(field); left > 0; left--) {
      const at = nextBuffer();
      const [start, length] = [bodyStart + batch.countAt(at), batch.countAt(at + 8)];
      if (length > 0 && start + length > end) throw damaged();
      buffers.push(new ArrowBuffer(file, start, length, codec));
    }
    const children = field.dictionary ? [] : field.children.map(arrayOf);
    return { field, length: batch.countAt(node), nulls: batch.countAt(node + 8), buffers, children };
  };
  const arrays = fields.map(arrayOf);
  if (arrays.some(({ length }) => length !== rows)) throw damaged();
  return arrays;
}

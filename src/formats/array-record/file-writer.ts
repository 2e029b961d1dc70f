/** Lays chunks of one record out as a file: the signature, the block headers, the footer and the postscript. */
import { ByteSink, viewOf } from '../../support/bytes.js';
import type { Assembler, Write } from '../shard-format.js';
import { chunkOf, emptyChunk } from './chunk-writer.js';
import { hasherOf } from './highway-hash.js';
import {
  BLOCK_BYTES,
  BLOCK_CONTENT_BYTES,
  BLOCK_HEADER_BYTES,
  CHUNK_HEADER_BYTES,
  CHUNK_TYPES,
  DATA_SIZE_AT,
  DECODED_SIZE_AT,
  FOOTER_VERSION,
  getUint64,
  HASH_BYTES,
  MAGIC_FIELD,
  offsetOf,
  setUint64,
} from './layout.js';

/** Grain looks here for a group size of 1, and complains of any other. */
const WRITER_OPTIONS = Buffer.from('group_size:1,transpose:false,pad_to_block_boundary:false,uncompressed');
const POSTSCRIPT_COPIES = 3;
const MAX_ENTRY_BYTES = 24;

export class FileWriter implements Assembler {
  private readonly laidOut = new ByteSink();
  /** The footer's message for each chunk, and the size of each message. */
  private readonly entries = new ByteSink();
  private readonly entrySizes = new ByteSink();
  /** The start of a chunk header, which waits for its rest. */
  private heldBack: Uint8Array = new Uint8Array(0);
  /** Positions: of the next byte, and of the chunk that was begun last. */
  private position = 0;
  private chunkStart = 0;
  private chunkEnd = 0;

  constructor(private readonly write: Write) {
    this.layOut(emptyChunk(CHUNK_TYPES.signature, 0), false);
  }

  /** Takes chunks, cut anywhere. */
  add(bytes: Uint8Array): Promise<void> {
    this.layOut(this.heldBack.length > 0 ? Buffer.concat([this.heldBack, bytes]) : bytes, true);
    return this.flush();
  }

  async finish(): Promise<void> {
    const postscript = Buffer.concat([numberFields(offsetOf(this.position)), MAGIC_FIELD]);
    const count = this.entrySizes.length;
    const summary = bytesField(
      1,
      Buffer.concat([numberFields(FOOTER_VERSION, count, count), bytesField(4, WRITER_OPTIONS)]),
    );
    const sizes = [Uint8Array.of(summary.length), this.entrySizes.contents()];
    this.layOut(chunkOf(count + 1, sizes, [summary, this.entries.contents()]), false);
    this.fillBlock();
    const copies = new Array<Uint8Array>(POSTSCRIPT_COPIES).fill(postscript);
    this.layOut(chunkOf(copies.length, [Uint8Array.from(copies, ({ length }) => length)], copies), false);
    this.fillBlock();
    await this.flush();
  }

  private async flush(): Promise<void> {
    await this.write(this.laidOut.contents());
    this.laidOut.length = 0;
  }

  private fillBlock(): void {
    const left = (BLOCK_CONTENT_BYTES - (this.position % BLOCK_CONTENT_BYTES)) % BLOCK_CONTENT_BYTES;
    if (left === 0) return;
    const size = left < CHUNK_HEADER_BYTES ? left + BLOCK_CONTENT_BYTES : left;
    this.layOut(emptyChunk(CHUNK_TYPES.padding, size - CHUNK_HEADER_BYTES), false);
  }

  private layOut(bytes: Uint8Array, isIndexed: boolean): void {
    const [view, first] = [viewOf(bytes), this.position];
    let end = first + bytes.length;
    let nextBlock = Math.ceil(first / BLOCK_CONTENT_BYTES) * BLOCK_CONTENT_BYTES;
    const copyUpTo = (position: number): void => {
      this.laidOut.append(bytes.subarray(this.position - first, position - first));
      this.position = position;
    };
    for (;;) {
      for (; nextBlock < this.chunkEnd && nextBlock < end; nextBlock += BLOCK_CONTENT_BYTES) {
        copyUpTo(nextBlock);
        this.laidOut.append(this.blockHeader());
      }
      if (this.chunkEnd + CHUNK_HEADER_BYTES > end) break;
      const header = this.chunkEnd - first;
      this.chunkStart = this.chunkEnd;
      this.chunkEnd += CHUNK_HEADER_BYTES + getUint64(view, header + DATA_SIZE_AT);
      if (isIndexed) this.addEntry(offsetOf(this.chunkStart), getUint64(view, header + DECODED_SIZE_AT));
    }
    end = Math.min(end, this.chunkEnd);
    copyUpTo(end);
    this.heldBack = Uint8Array.from(bytes.subarray(end - first));
  }

  private blockHeader(): Uint8Array {
    const header = new Uint8Array(BLOCK_HEADER_BYTES);
    const offset = (this.position / BLOCK_CONTENT_BYTES) * BLOCK_BYTES;
    setUint64(viewOf(header), HASH_BYTES, offset - offsetOf(this.chunkStart));
    setUint64(viewOf(header), HASH_BYTES + 8, offsetOf(this.chunkEnd) - offset);
    const hasher = hasherOf(header);
    hasher.put(HASH_BYTES, BLOCK_HEADER_BYTES, 0);
    return hasher.copy;
  }

  private addEntry(offset: number, recordSize: number): void {
    const { entries } = this;
    const start = entries.length;
    entries.reserve(MAX_ENTRY_BYTES);
    putNumberField(entries, 1, offset);
    putNumberField(entries, 2, recordSize);
    putNumberField(entries, 3, 1);
    this.entrySizes.appendByte(entries.length - start);
  }
}

function putNumberField(sink: ByteSink, field: number, value: number): void {
  sink.putByte(field << 3);
  for (; value >= 2 ** 31; value = Math.floor(value / 128)) sink.putByte((value % 128) | 0x80);
  sink.putVarint(value);
}

/** Protobuf fields 1, 2 and so on. */
function numberFields(...values: number[]): Buffer {
  const sink = new ByteSink(MAX_ENTRY_BYTES * values.length);
  values.forEach((value, index) => putNumberField(sink, index + 1, value));
  return sink.contents();
}

/** The content is shorter than 128 bytes. */
function bytesField(field: number, content: Uint8Array): Buffer {
  return Buffer.concat([Uint8Array.of((field << 3) | 2, content.length), content]);
}

// The pages of one column chunk, as they lie in the file.

import { readExactly } from '../../../storage/files.js';
import { asBuffer, ByteCursor, viewOf } from '../../../support/bytes.js';
import { crc32 } from '../../../support/crc32.js';
import { limit, limitError } from '../../../support/limits.js';
import { MIB } from '../../../support/numbers.js';
import { type Decompress, decompressorFor } from '../codecs.js';
import { bitWidthOf } from '../write/hybrid.js';
import type { Chunk, ParquetFile } from './file.js';
import { readHybrid } from './hybrid.js';
import type { LeafNode } from './schema.js';
import { ENCODINGS } from './values.js';

const PAGE_TYPES = { DATA: 0, DICTIONARY: 2, DATA_V2: 3 };
/** Enough for a header without long statistics. */
const USUAL_HEADER_BYTES = 256;

export interface PageHeader {
  isDictionary: boolean;
  entries: number;
  encoding: number;
  /** Where the header states it. */
  rows?: number;
  /** Where the body is in the file. */
  start: number;
  end: number;
  plainBytes: number;
  checksum?: number;
  /** A version 1 page has the encodings of its repetition and definition levels, and a version 2 page their sizes. */
  levelEncodings?: [number, number];
  levelBytes?: [number, number];
  isCompressed: boolean;
}

export interface PageBody {
  /** Undefined where the column has no such levels. */
  repetitions?: Uint8Array;
  definitions?: Uint8Array;
  values: ByteCursor;
}

/** hyparquet's Thrift parser names fields by their numbers. */
type Fields = Record<`field_${number}`, number | undefined>;
type RawHeader = Record<'field_1' | 'field_2' | 'field_3' | 'field_4', number> &
  Partial<Record<'field_5' | 'field_7' | 'field_8', Fields>>;

let parseThrift: typeof import('hyparquet/src/thrift.js').deserializeTCompactProtocol | undefined;

export class PageReader {
  /** The first page. */
  readonly start: number;
  private readonly end: number;
  private memory = Buffer.alloc(0);
  private window: Buffer = this.memory;
  private windowStart = 0;
  private decompress: Decompress | undefined;
  private levels = [new Uint8Array(0), new Uint8Array(0)];

  constructor(
    private readonly file: ParquetFile,
    private readonly chunk: Chunk,
    private readonly leaf: LeafNode,
    private readonly readAhead: number,
  ) {
    const { dictionary_page_offset: dictionary, data_page_offset: data, total_compressed_size: size } = chunk.metadata;
    this.start = Number(dictionary && (dictionary < data || !data) ? dictionary : data);
    this.end = this.start + Number(size);
  }

  /** The first dictionary or data page at or after an offset. */
  async headerAt(offset: number): Promise<PageHeader> {
    const [raw, start] = await this.rawHeaderAt(offset);
    const { field_1: type, field_2: plainBytes, field_3: storedBytes, field_4: checksum } = raw;
    if (!(storedBytes >= 0 && plainBytes >= 0 && start + storedBytes <= this.file.size)) throw damagedPage(offset);
    if (!Object.values(PAGE_TYPES).includes(type)) return this.headerAt(start + storedBytes);
    const own = raw.field_8 ?? raw.field_7 ?? raw.field_5 ?? {};
    const [entries = -1, isDictionary] = [own.field_1, type === PAGE_TYPES.DICTIONARY];
    if (!(entries >= 0) || (!isDictionary && entries > this.chunk.metadata.num_values)) throw damagedPage(offset);
    // A page may hold several records of the largest size.
    if (Math.max(plainBytes, entries) / 4 > limit('RECORD_BYTES'))
      throw limitError('RECORD_BYTES', `a quarter of the page at offset ${offset}`);
    const common = { isDictionary, entries, start, end: start + storedBytes, plainBytes, checksum };
    if (type === PAGE_TYPES.DATA_V2) {
      const levelBytes: [number, number] = [own.field_6 ?? 0, own.field_5 ?? 0];
      return {
        ...common,
        encoding: own.field_4!,
        levelBytes,
        isCompressed: Boolean(own.field_7 ?? true),
        rows: this.rowsIn(entries),
      };
    }
    return {
      ...common,
      encoding: own.field_2!,
      levelEncodings: [own.field_4!, own.field_3!],
      isCompressed: true,
      rows: this.rowsIn(entries),
    };
  }

  /** The levels are overwritten by those of the next page. */
  async bodyOf(header: PageHeader): Promise<PageBody> {
    const { start, end, plainBytes, checksum, levelBytes, levelEncodings, entries } = header;
    const stored = new ByteCursor((await this.bytesAt(start, end - start)).subarray(0, end - start));
    if (checksum !== undefined && (crc32(stored.bytes) | 0) !== checksum)
      throw new Error(`the page at offset ${start} fails its checksum`);
    const sections = levelBytes?.map((size) => new ByteCursor(stored.take(size)));
    const [rest, size] = [stored.bytes.subarray(stored.at), plainBytes - stored.at];
    this.decompress ??= await decompressorFor(this.chunk.metadata.codec);
    const values = new ByteCursor(
      header.isCompressed && size > 0 ? asBuffer(this.decompress(rest, size)) : Buffer.from(rest),
    );
    if (values.bytes.length < size) throw damagedPage(start);
    if (header.isDictionary) return { values };

    const [repetitions, definitions] = [this.leaf.slotRepetition, this.leaf.definition].map((most, index) => {
      if (most === 0) return undefined;
      if (this.levels[index].length < entries) this.levels[index] = new Uint8Array(entries);
      const levels = this.levels[index].subarray(0, entries);
      if (levelEncodings?.[index] === ENCODINGS.BIT_PACKED) readOldLevels(values, bitWidthOf(most), levels);
      else
        readHybrid(sections?.[index] ?? new ByteCursor(values.take(values.uint32())), bitWidthOf(most), levels, most);
      return levels;
    });
    return { repetitions, definitions, values };
  }

  private rowsIn(entries: number): number | undefined {
    return this.leaf.slotRepetition === 0 ? entries : undefined;
  }

  /** A header's length shows only in parsing it. Returns where it ends. */
  private async rawHeaderAt(offset: number): Promise<[RawHeader, number]> {
    parseThrift ??= (await import('hyparquet/src/thrift.js')).deserializeTCompactProtocol;
    for (let length = USUAL_HEADER_BYTES; offset > 0 && offset < this.file.size; length *= 16) {
      const reader = { view: viewOf(await this.bytesAt(offset, Math.min(length, this.file.size - offset))), offset: 0 };
      try {
        const raw = parseThrift(reader) as RawHeader;
        if (reader.offset < reader.view.byteLength) return [raw, offset + reader.offset];
      } catch {
        // It is longer, or damaged.
      }
      if (offset + length >= this.file.size || length > 16 * MIB) break;
    }
    throw damagedPage(offset);
  }

  /** At least `length` bytes, which the next call may overwrite. */
  private async bytesAt(offset: number, length: number): Promise<Buffer> {
    if (offset < this.windowStart || offset + length > this.windowStart + this.window.length) {
      const wanted = Math.max(length, Math.min(this.readAhead, this.end - offset)) + USUAL_HEADER_BYTES;
      const size = Math.min(wanted, this.file.size - offset);
      if (this.memory.length < size) this.memory = Buffer.allocUnsafeSlow(size + (size >> 4));
      [this.window, this.windowStart] = [this.memory.subarray(0, size), offset];
      await readExactly(this.file.path, this.window, offset);
    }
    return this.window.subarray(offset - this.windowStart);
  }
}

/** Before the hybrid encoding, levels were packed from the highest bit down. */
function readOldLevels(cursor: ByteCursor, bitWidth: number, levels: Uint8Array): void {
  const bytes = cursor.take(Math.ceil((levels.length * bitWidth) / 8));
  levels.fill(0);
  for (let bit = 0; bit < levels.length * bitWidth; bit++) {
    const index = Math.floor(bit / bitWidth);
    levels[index] = (levels[index] << 1) | ((bytes[bit >>> 3] >> (7 - (bit & 7))) & 1);
  }
}

function damagedPage(offset: number): Error {
  return new Error(`the page at offset ${offset} is damaged`);
}

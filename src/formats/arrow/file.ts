// The messages of an Arrow IPC file or stream. Feather version 2 is the file.

import { readRange, readSizeFor, sizeOf, statusOf } from '../../storage/files.js';
import { messageOf, TfshardError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { KIB } from '../../support/numbers.js';
import { FlatTable } from './flatbuffer.js';
import { type ArrowSchema, readArrowSchema } from './schema.js';

const FILE_MAGIC = 'ARROW1';
const FEATHER_1_MAGIC = 'FEA1';
const CONTINUATION = -1;
const HEADERS = { SCHEMA: 1, DICTIONARY: 2, RECORDS: 3 };
/** The format's number for version 4 of its metadata, which Arrow 0.8 brought. */
const VERSION_4 = 3;

/** The values of some rows, or of a dictionary. */
export interface BatchMessage {
  offset: number;
  rows: number;
  /** The format's `RecordBatch` table. */
  batch: FlatTable;
  dictionary?: { id: number; isDelta: boolean };
  bodyStart: number;
  end: number;
  /** In version 4, a union has a buffer for its nulls. */
  isVersion4: boolean;
}

/** Neighbouring tasks mostly read one file. */
let lastOpened: { key: string; file: ArrowFile } | undefined;

export function startsLikeArrow(head: Buffer): boolean {
  const text = head.toString('latin1', 0, 8);
  if (text.startsWith(FILE_MAGIC) || text.startsWith(FEATHER_1_MAGIC)) return true;
  // A stream starts with the length of its schema, which is padded.
  const length = head.length >= 8 && head.readInt32LE(0) === CONTINUATION ? head.readInt32LE(4) : 0;
  return length > 0 && length % 8 === 0;
}

export class ArrowFile {
  schema!: ArrowSchema;
  /** A stream has none. */
  private footer: FlatTable | undefined;
  private afterSchema = 0;
  private window: Buffer = Buffer.alloc(0);
  private windowStart = 0;

  static async open(path: string, label: string): Promise<ArrowFile> {
    const status = await statusOf(path);
    const size = status?.size ?? (await sizeOf(path));
    const key = JSON.stringify([path, label, size, status?.stamp]);
    if (lastOpened?.key === key) return lastOpened.file;
    const file = new ArrowFile(path, label, size);
    await file.readSchema().catch((error: unknown) => Promise.reject(file.unreadable(error)));
    lastOpened = { key, file };
    return file;
  }

  private constructor(
    readonly path: string,
    readonly label: string,
    private readonly size: number,
  ) {}

  /** In the order in which they apply. `onNoEnd` hears of a stream that stops without its end marker. */
  async *messages(onNoEnd: () => void): AsyncGenerator<BatchMessage> {
    const { footer } = this;
    if (footer) {
      for (const field of [2, 3])
        for (const offset of footer.structs(field, 24, (at) => footer.countAt(at))) yield await this.messageAt(offset);
      return;
    }
    for (let offset = this.afterSchema; offset < this.size;) {
      const { start, length } = await this.frameAt(offset);
      if (length === 0) {
        if (start < this.size) throw new Error(`it goes on after the end of its stream, at offset ${start}`);
        return;
      }
      const message = await this.messageAt(offset);
      yield message;
      offset = message.end;
    }
    onNoEnd();
  }

  async messageAt(offset: number): Promise<BatchMessage> {
    const { table, bodyStart, end } = await this.headerAt(offset);
    const [kind, header] = [table.integer(1, 1), table.table(2)];
    const batch = kind === HEADERS.DICTIONARY ? header?.table(1) : kind === HEADERS.RECORDS ? header : undefined;
    const rows = batch?.integer(0, 8) ?? -1;
    if (!batch || rows < 0 || !Number.isSafeInteger(rows))
      throw new Error(`the message at offset ${offset} holds no rows`);
    const dictionary =
      kind === HEADERS.DICTIONARY ? { id: header!.integer(0, 8), isDelta: header!.integer(2, 1) !== 0 } : undefined;
    return { offset, rows, batch, dictionary, bodyStart, end, isVersion4: table.integer(0, 2) === VERSION_4 };
  }

  /** Small reads that lie close together cost one request. The bytes are never overwritten. */
  async bytesAt(start: number, end: number): Promise<Buffer> {
    if (end > this.size || start < 0 || start > end) throw new Error('it is cut off, or is of another format');
    if (start >= this.windowStart && end <= this.windowStart + this.window.length)
      return this.window.subarray(start - this.windowStart, end - this.windowStart);
    const ahead = Math.min(this.size, start + readSizeFor(this.path, 16 * KIB));
    if (end >= ahead) return readRange(this.path, start, end);
    const window = await readRange(this.path, start, ahead);
    [this.window, this.windowStart] = [window, start];
    return window.subarray(0, end - start);
  }

  unreadable(cause: unknown): TfshardError {
    const hint = cause instanceof TfshardError ? cause.hint : undefined;
    const reason = cause instanceof RangeError ? 'it is damaged' : messageOf(cause);
    return new TfshardError(`${this.label} cannot be read as Arrow: ${reason}`, { cause, hint });
  }

  private async readSchema(): Promise<void> {
    if (this.size === 0) throw new Error('it is empty');
    const head = (await this.bytesAt(0, Math.min(this.size, 8))).toString('latin1');
    if (head.startsWith(FEATHER_1_MAGIC))
      throw new TfshardError('it is Feather version 1, which is older than Arrow’s own format', {
        hint: 'Write it again as version 2: pandas.read_feather(OLD).to_feather(NEW)',
      });
    let schema: FlatTable | undefined;
    if (head.startsWith(FILE_MAGIC)) {
      const tailStart = this.size - 4 - FILE_MAGIC.length;
      const tail = await this.bytesAt(tailStart, this.size);
      if (tail.toString('latin1', 4) !== FILE_MAGIC) throw new Error('it is cut off');
      this.footer = await this.tableAt(tailStart - tail.readUInt32LE(0), tailStart);
      schema = this.footer.table(1);
    } else {
      const { table, end } = await this.headerAt(0);
      schema = table.integer(1, 1) === HEADERS.SCHEMA ? table.table(2) : undefined;
      this.afterSchema = end;
    }
    if (!schema) throw new Error('it has no schema');
    this.schema = readArrowSchema(schema);
    if (this.schema.isBigEndian) throw new Error('its numbers are big-endian');
  }

  private async headerAt(offset: number): Promise<{ table: FlatTable; bodyStart: number; end: number }> {
    const { start, length } = await this.frameAt(offset);
    const table = await this.tableAt(start, start + length);
    if (table.integer(0, 2) < VERSION_4) throw new Error('it is damaged, or from before Arrow 0.8');
    const [bodyStart, bodyBytes] = [start + length, table.integer(3, 8)];
    if (bodyBytes < 0 || bodyStart + bodyBytes > this.size) throw new Error(`it is cut off after offset ${offset}`);
    return { table, bodyStart, end: bodyStart + bodyBytes };
  }

  /** Before Arrow 0.15, no marker came before the length. */
  private async frameAt(offset: number): Promise<{ start: number; length: number }> {
    const first = (await this.bytesAt(offset, offset + 4)).readInt32LE(0);
    if (first !== CONTINUATION) return { start: offset + 4, length: first };
    return { start: offset + 8, length: (await this.bytesAt(offset + 4, offset + 8)).readInt32LE(0) };
  }

  private async tableAt(start: number, end: number): Promise<FlatTable> {
    if (start >= 0 && end <= this.size && end - start > limit('RECORD_BYTES'))
      throw limitError('RECORD_BYTES', `the metadata at offset ${start}`);
    return FlatTable.rootOf(await this.bytesAt(start, end));
  }
}

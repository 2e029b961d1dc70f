/**
 * Writes tf.Example messages. In protobuf terms, with field numbers:
 *
 *     Example { 1: Features { repeated 1: Entry { 1: name, 2: Feature { 1: BytesList | 2: FloatList | 3: Int64List } } } }
 *
 * A bytes list repeats its field 1; the numeric lists pack their values into one field 1.
 */
import { ByteSink, varintSize, viewOf } from '../support/bytes.js';

export type ListType = 'bytes' | 'float' | 'int64';

export const FIELD_1 = 0x0a;
export const FIELD_2 = 0x12;
export const LIST_TAGS: Record<ListType, number> = { bytes: 0x0a, float: 0x12, int64: 0x1a };

/** Collects one named list of the example that is being written. */
export class ListWriter extends ByteSink {
  /** Leaves the list out of the current example, which is not the same as leaving it empty. */
  isAbsent = false;
  readonly tag: number;
  readonly isPacked: boolean;
  /** The entry's name field and the tag that follows it. */
  readonly prefix: DataView;
  readonly prefixLength: number;
  listLength = 0;
  featureLength = 0;
  entryLength = 0;

  constructor(name: string, type: ListType) {
    super();
    this.tag = LIST_TAGS[type];
    this.isPacked = type !== 'bytes';
    this.addBytes(Buffer.from(name));
    this.append(Uint8Array.of(FIELD_2));
    this.prefix = viewOf(Uint8Array.from(this.contents()));
    this.prefixLength = this.length;
    this.length = 0;
  }

  /** Adds a safe integer. */
  addInteger(value: number): void {
    this.reserve(10);
    if (value >= 0 && value <= 0xffffffff) this.putVarint(value >>> 0);
    else this.putVarint64(value >>> 0, Math.floor(value / 2 ** 32) >>> 0);
  }

  addBigInteger(value: bigint): void {
    this.reserve(10);
    this.putVarint64(Number(BigInt.asUintN(32, value)), Number(BigInt.asUintN(32, value >> 32n)));
  }

  addFloat(value: number): void {
    this.reserve(4);
    // NaN has many bit patterns, and which one arithmetic gives depends on the processor.
    if (Number.isNaN(value)) this.view.setUint32(this.length, 0x7fc00000, true);
    else this.view.setFloat32(this.length, value, true);
    this.length += 4;
  }

  /** Adds a double as a string of its eight bytes. */
  addDouble(value: number): void {
    this.reserve(10);
    this.putByte(FIELD_1);
    this.putByte(8);
    if (Number.isNaN(value)) this.view.setBigUint64(this.length, 0x7ff8n << 48n, true);
    else this.view.setFloat64(this.length, value, true);
    this.length += 8;
  }

  addBytes(bytes: Uint8Array): void {
    this.reserve(6 + bytes.length);
    this.putByte(FIELD_1);
    this.putVarint(bytes.length);
    this.append(bytes);
  }

  /** Adds text as UTF-8. Returns false, having added nothing, if it holds half of a surrogate pair. */
  addText(text: string): boolean {
    const start = this.length;
    this.reserve(2 + text.length);
    this.putByte(FIELD_1);
    this.putByte(text.length);
    if (this.putShortAscii(text)) return true;
    this.length = start;
    if (!text.isWellFormed()) return false;
    const byteLength = Buffer.byteLength(text);
    this.reserve(6 + byteLength);
    this.putByte(FIELD_1);
    this.putVarint(byteLength);
    this.length += this.bytes.write(text, this.length);
    return true;
  }

  private putVarint64(low: number, high: number): void {
    while (high !== 0) {
      this.putByte((low & 0x7f) | 0x80);
      low = ((low >>> 7) | (high << 25)) >>> 0;
      high >>>= 7;
    }
    this.putVarint(low);
  }
}

/** Fill the lists, call `measure`, then `writeTo`. Lists appear in the order in which they were declared. */
export class ExampleWriter {
  private readonly lists: ListWriter[] = [];
  private featuresLength = 0;

  declareList(name: string, type: ListType): ListWriter {
    const list = new ListWriter(name, type);
    this.lists.push(list);
    return list;
  }

  reset(): void {
    const { lists } = this;
    for (let index = 0; index < lists.length; index++) {
      lists[index].length = 0;
      lists[index].isAbsent = false;
    }
  }

  /** The size of the serialized example. */
  measure(): number {
    const { lists } = this;
    let total = 0;
    for (let index = 0; index < lists.length; index++) {
      const list = lists[index];
      if (list.isAbsent) continue;
      list.listLength = list.isPacked && list.length > 0 ? fieldSize(list.length) : list.length;
      list.featureLength = fieldSize(list.listLength);
      list.entryLength = list.prefixLength + varintSize(list.featureLength) + list.featureLength;
      total += fieldSize(list.entryLength);
    }
    this.featuresLength = total;
    return fieldSize(total);
  }

  /** The caller has reserved the measured size. */
  writeTo(sink: ByteSink): void {
    const { lists } = this;
    sink.putByte(FIELD_1);
    sink.putVarint(this.featuresLength);
    for (let index = 0; index < lists.length; index++) {
      const list = lists[index];
      if (list.isAbsent) continue;
      sink.putByte(FIELD_1);
      sink.putVarint(list.entryLength);
      sink.putRange(list.prefix, 0, list.prefixLength);
      sink.putVarint(list.featureLength);
      sink.putByte(list.tag);
      sink.putVarint(list.listLength);
      if (list.isPacked && list.length > 0) {
        sink.putByte(FIELD_1);
        sink.putVarint(list.length);
      }
      sink.putRange(list.view, 0, list.length);
    }
  }
}

function fieldSize(contentLength: number): number {
  return 1 + varintSize(contentLength) + contentLength;
}
